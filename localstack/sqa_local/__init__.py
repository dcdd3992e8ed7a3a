"""The local stack: an AWS emulator, the real gate and a validator host on loopback."""
