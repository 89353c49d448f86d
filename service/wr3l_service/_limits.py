"""How much the service takes before it refuses. docs/guarantees.md says what happens beyond each limit."""

MIB = 1 << 20

MAX_PART_BYTES = 256 * MIB
MAX_SIDE = 65_536
MAX_CHANNELS = 4
MAX_HEADER_BYTES = 65_536
MAX_NESTING = 32
MAX_NAME_BYTES = 200

MAX_WAITING_STREAMS = 128
MAX_LABELLED_STREAMS = 128
MAX_REMEMBERED_STREAMS = 4096

MAX_PLANS = 32
MAX_PLAN_BYTES = 1024 * MIB
