"""Sizing for the shortest payback.

After Yanagi, Uekusa, Yamada and Shinjo, "Optimal design of cogeneration systems by using Hamiltonian algorithm".
"""
