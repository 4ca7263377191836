"""The scenarios that `fastppp example` prints. The first line of each says what it is."""
