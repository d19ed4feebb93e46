"""The numerical work under the decoders, made quick for the hundreds of fits in a validation."""
