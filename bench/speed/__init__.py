"""The speed benchmark: cubafit beside its peers, with a verdict on each target."""
