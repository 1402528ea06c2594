"""The experiments of Bubel et al., rerun with cubafit's public interface. See docs/study.md."""
