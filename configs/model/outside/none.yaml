# @package _global_
# For a class from outside texgen, whose settings are its constructor's.
model: {}
