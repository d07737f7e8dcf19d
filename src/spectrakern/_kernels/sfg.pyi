KERNEL: int
