"""What any layer may need of the machine: the JIT, threads, memory, files, spooling and progress."""
