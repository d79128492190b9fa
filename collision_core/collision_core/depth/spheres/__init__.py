"""Proofs from single frames that dynamic envelopes are free: IDEAOS, by Vatcha and Xiao.

A dynamic envelope is the body, grown by the way that an obstacle may cover (their section II.B).
"""
