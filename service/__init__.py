"""The daemon and the command line. Their public interface is the commands and the topics, not these modules."""

__all__: list[str] = []
