defaults:
  - command
  - _self_

checkpoint: null  # a run folder or a checkpoint file, which the page then offers as a model
port: 7860        # 0 takes any free one
host: 127.0.0.1   # this machine alone. With 0.0.0.0, anyone who can reach it may use the page
upload_mb: 500    # the largest file that the page takes, in megabytes
