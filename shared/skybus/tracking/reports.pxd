from skybus.modes.message cimport Message

cdef int read_report(object report, Message* message) except -1
cdef int rank_of_report(object report) except -1
