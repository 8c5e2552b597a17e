// Follows the source of an old policy. Such a one may size its arrays by macros of its own.

void CACHE::badco_check_fit() const {
#ifdef LLC_SETS
  badco_require(static_cast<uint64_t>(LLC_SETS) >= NUM_SET, "LLC_SETS", (LLC_SETS), NUM_SET);
#endif
#ifdef LLC_WAYS
  badco_require(static_cast<uint64_t>(LLC_WAYS) == NUM_WAY, "LLC_WAYS", (LLC_WAYS), NUM_WAY);
#endif
#ifdef NUM_CORE
  badco_require(badco_setup.level < 2 || (NUM_CORE) >= BADCO_CORES, "NUM_CORE", (NUM_CORE), BADCO_CORES);
#endif
}
