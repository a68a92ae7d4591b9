# For `evaluate`: the checkpoint's own settings. Any `metrics.KEY` may still be set.
{}
