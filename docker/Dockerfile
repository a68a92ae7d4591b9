# On Linux, PyPI's torch brings its own CUDA libraries, so this image runs on a GPU or without.
FROM python:3.11-slim

# Triton builds its launcher with a C compiler, when it first meets a GPU.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY configs /src/configs
COPY texgen /src/texgen
RUN pip install --no-cache-dir "/src[experiments,exr,heic,joblib]" \
    && useradd --create-home texgen \
    && install -d -o texgen /work /work/outputs /data

# The caches are in /tmp so that `--user` can name any user.
ENV TEXGEN_DATA=/data TEXGEN_CACHE=/tmp/texgen NUMBA_CACHE_DIR=/tmp/numba \
    TRITON_HOME=/tmp/triton MPLCONFIGDIR=/tmp/matplotlib USER=texgen \
    NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER texgen
WORKDIR /work
EXPOSE 6006
CMD ["texgen", "--help"]
