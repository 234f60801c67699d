"""The sizes past which work is refused. docs/limits.md explains them."""

NODES = 4096
LEVELS = 4096
SLOTS = 64
CLASSES = 4_500_000
CLASS_ENTRIES = 250_000_000  # classes × K: the work of listing the classes
COORDINATES = 40_000_000  # classes × 2L: the memory of the received points
ADAPTED_INPUTS = 2**20  # Q^K, in a search for gains
RELAXED_CODEWORDS, RELAXED_CLASSES = 64, 100_000  # in a semidefinite relaxation
LEARNED_GROUPS, LEARNED_CODEWORDS = 64, 4096  # G, and G × Q, with a learned decoder
CODEBOOK_SYMBOLS = 4_000_000  # K × Q × L
TABLE_BYTES = 256 * 2**20
EXPRESSION_LENGTH = 20_000
EXPRESSION_DEPTH = 200
TRANSMITTERS = 32
RESENDS = 100
KNOWN_CSI_SYMBOLS = 2**17  # Q^K × L, for the link's posterior over every input
MESSAGE_BYTES = 32 * 2**20
MESSAGE_SAMPLES = (MESSAGE_BYTES - 4096) // 8  # with room for the header
QUEUED_MESSAGES = 512
ROUNDS_AHEAD = 2**24  # that a grant may ask a node to hold
LINE_LENGTH = 2**20
SNR_DB = 200.0
SNR_POINTS = 1000
