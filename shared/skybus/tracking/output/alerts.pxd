from skybus.protocols.modes.message cimport Message
from skybus.tracking.state.aircraft cimport Aircraft, Reception

cdef int raise_alerts(Aircraft* aircraft, Message* message, Reception* heard, bytes receiver, list alerts) except -1
