# For models that copy from the example.
name: none
