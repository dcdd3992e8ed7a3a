"""The untrusted side: ask the hosts, aggregate their votes, talk to the gate."""
