// ChampSim's library for modules: bit masks, saturating counters and an LRU table.
#pragma once

namespace champsim {

constexpr bool debug_print = false;

template <class, template <class...> class>
constexpr bool is_specialization_v = false;
template <template <class...> class Template, class... Arguments>
constexpr bool is_specialization_v<Template<Arguments...>, Template> = true;

template <class Enum>
constexpr auto to_underlying(Enum value) {
  return static_cast<std::underlying_type_t<Enum>>(value);
}

namespace msl {

template <class T>
constexpr auto lg2(T number) {
  std::make_unsigned_t<T> bits = 0;
  for (; number > 1; number /= 2) ++bits;
  return bits;
}

template <class T>
constexpr bool is_power_of_2(T number) {
  return number > 0 && (number & (number - 1)) == 0;
}

template <class T>
constexpr T next_pow2(T number) {
  return number <= 1 ? 1 : T{2} << lg2(number - 1);
}

// The bits from `lower` up to, but without, `upper`.
template <class Upper, class Lower = int>
constexpr uint64_t bitmask(Upper upper, Lower lower = Lower{}) {
  const auto below = [](uint64_t bit) { return bit >= 64 ? ~uint64_t{0} : (uint64_t{1} << bit) - 1; };
  return below(static_cast<uint64_t>(upper)) & ~below(static_cast<uint64_t>(lower));
}

template <class Bits>
constexpr uint64_t splice_bits(uint64_t upper, uint64_t lower, Bits bits) {
  return (upper & ~bitmask(bits)) | (lower & bitmask(bits));
}

template <class T, T Greatest, T Least>
class base_fwcounter {
  T count{};

  static T of(base_fwcounter counter) { return counter.count; }
  template <class Number>
  static Number of(Number number) { return number; }

 public:
  using value_type = T;
  static constexpr T minimum = Least, maximum = Greatest;

  base_fwcounter() = default;
  explicit base_fwcounter(T first) : count(first) {}

  T value() const { return count; }
  bool is_min() const { return count == Least; }
  bool is_max() const { return count == Greatest; }

  template <class Number>
  base_fwcounter& operator=(Number number) {
    count = std::clamp(static_cast<T>(number), Least, Greatest);
    return *this;
  }

  base_fwcounter& operator++() { return *this += 1; }
  base_fwcounter& operator--() { return *this -= 1; }
  base_fwcounter operator++(int) { return std::exchange(*this, *this + 1); }
  base_fwcounter operator--(int) { return std::exchange(*this, *this - 1); }

#define BADCO_ARITHMETIC(op)                                                                  \
  template <class Other>                                                                      \
  base_fwcounter& operator op##=(Other other) { return *this = count op static_cast<T>(of(other)); } \
  template <class Other>                                                                      \
  base_fwcounter operator op(Other other) const { return base_fwcounter{*this} op##= other; }
  BADCO_ARITHMETIC(+) BADCO_ARITHMETIC(-) BADCO_ARITHMETIC(*) BADCO_ARITHMETIC(/)

#define BADCO_COMPARISON(op) \
  template <class Other>     \
  bool operator op(Other other) const { return count op static_cast<T>(of(other)); }
  BADCO_COMPARISON(==) BADCO_COMPARISON(!=) BADCO_COMPARISON(<) BADCO_COMPARISON(>) BADCO_COMPARISON(<=) BADCO_COMPARISON(>=)
#undef BADCO_ARITHMETIC
#undef BADCO_COMPARISON
};

template <size_t Bits>
using fwcounter = base_fwcounter<long long, (1LL << Bits) - 1, 0>;
template <size_t Bits>
using sfwcounter = base_fwcounter<long long, (1LL << (Bits - 1)) - 1, -(1LL << (Bits - 1))>;

struct by_index {
  template <class T>
  auto operator()(const T& entry) const { return entry.index(); }
};

struct by_tag {
  template <class T>
  auto operator()(const T& entry) const { return entry.tag(); }
};

template <class T, class Index = by_index, class Tag = by_tag>
class lru_table {
  struct Way {
    // Zero while it is empty.
    uint64_t used = 0;
    T entry;
  };

  std::vector<Way> all;
  size_t sets, ways;
  Index index_of;
  Tag tag_of;
  uint64_t uses = 0;

  Way* set_of(const T& entry) {
    const auto index = index_of(entry);
    if constexpr (std::is_class_v<decltype(index)>) {
      return &all[index.template to<size_t>() % sets * ways];
    } else {
      return &all[static_cast<size_t>(index) % sets * ways];
    }
  }

  Way* find(const T& entry) {
    Way* const set = set_of(entry);
    const auto tag = tag_of(entry);
    Way* const way = std::find_if(set, set + ways, [&](const Way& own) { return own.used && tag_of(own.entry) == tag; });
    return way == set + ways ? nullptr : way;
  }

 public:
  using value_type = T;

  lru_table(size_t set_count, size_t way_count, Index index = {}, Tag tag = {})
      : all(set_count * way_count), sets(set_count), ways(way_count), index_of(index), tag_of(tag) {}

  std::optional<T> check_hit(const T& entry) {
    Way* const way = find(entry);
    if (!way) return std::nullopt;
    way->used = ++uses;
    return way->entry;
  }

  void fill(const T& entry) {
    if (ways == 0) return;
    Way *way = find(entry), *const set = set_of(entry);
    if (!way) way = std::min_element(set, set + ways, [](const Way& a, const Way& b) { return a.used < b.used; });
    *way = Way{++uses, entry};
  }

  std::optional<T> invalidate(const T& entry) {
    Way* const way = find(entry);
    if (!way) return std::nullopt;
    way->used = 0;
    return way->entry;
  }
};

}  // namespace msl

using msl::bitmask;
using msl::is_power_of_2;
using msl::lg2;
using msl::lru_table;
using msl::next_pow2;
using msl::splice_bits;

}  // namespace champsim
