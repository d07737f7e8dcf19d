KERNEL: int
SINGLE: int
