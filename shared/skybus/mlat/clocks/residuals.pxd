from skybus.mlat.clocks.network cimport Network

cdef void measure(Network network) noexcept
cdef bint judge(Network network, int number) noexcept
