"""The mathematics: inputs, the channel, the received points and their decoders."""
