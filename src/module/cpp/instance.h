// One module at one cache, as the runtime calls it. Each generation has an adapter to this.
#pragma once

namespace badco {

struct Instance {
  CACHE cache;

  // The hook of every cycle has run in all before `next_cycle`. See `runtime.cc`.
  bool has_cycle_hook = false;
  uint64_t next_cycle = 0, last_activity = 0, patience = 0, wake_due = 0;

  // Of a policy: what it is still to be told, and of which call.
  void (*postponed)(Instance&) = nullptr;
  Call postponed_call{};

  explicit Instance(const Setup& setup) : cache(setup) {}
  virtual ~Instance() = default;

  virtual void initialize() = 0;
  virtual void finish() = 0;

  // Both return the metadata that goes up with the line.
  virtual uint32_t operate(const Call&) { return 0; }
  virtual uint32_t fill(const Call&) { return 0; }
  virtual void cycle() {}

  // A lookup has missed.
  virtual void miss(const Call&) {}
  virtual int64_t victim(const Call&, const BLOCK*) { return 0; }
  // After a hit or a fill.
  virtual void update(const Call&) {}
};

// In a handler: ends the run.
void fail_by_exception();

}  // namespace badco

// The file that `plan.rs` writes for a module ends with this.
#define BADCO_EXPORT(name, Adapter)                                 \
  extern "C" badco::Instance* name(const badco::Setup* setup) try { \
    badco::Instance* const instance = new Adapter(*setup);          \
    instance->has_cycle_hook = BADCO_HAS_CYCLE_HOOK;                \
    return instance;                                                \
  } catch (...) {                                                   \
    return badco::fail_by_exception(), nullptr;                     \
  }
