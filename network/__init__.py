"""Virtual time, graphs, links and the clock coordinator. It knows bytes and time, not rewards.

Nothing here is public: scenarios configure the network.
"""

__all__: list[str] = []
