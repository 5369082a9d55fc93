from skybus.dsp.modes.receiver cimport Receiver

cdef void listen_for_mode_ac(Receiver* receiver) noexcept nogil
