/// Packets: a few doubles that the processor adds or multiplies in one instruction (SIMD).
///
/// They take the usual operators, also with a double on one side.
#pragma once

#include <math.h>    // NOLINT(modernize-deprecated-headers): see table.cpp.
#include <string.h>  // NOLINT(modernize-deprecated-headers)

#include "kernels/kernels.hpp"

// A tile's sums stay in registers only if the loops over them are unrolled early, in a
// function that does little else.
#if defined(__GNUC__) || defined(__clang__)
#define PHTT_UNROLLED _Pragma("GCC unroll 8")
#define PHTT_ALL_UNROLLED _Pragma("GCC unroll 36")
#define PHTT_INLINE __attribute__((always_inline)) inline
#define PHTT_OUTLINE __attribute__((noinline))
#else
#define PHTT_UNROLLED
#define PHTT_ALL_UNROLLED
#define PHTT_INLINE __forceinline
#define PHTT_OUTLINE
#endif

// Unrolling is only a hint. Clang would warn where a loop's length is unknown and it declines.
#ifdef __clang__
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

// Only GCC and Clang have vector types with operators.
#if defined(PHTT_SCALAR_KERNELS) || !(defined(__GNUC__) || defined(__clang__))
#define PHTT_WIDTH 1
#elif defined(__AVX512F__)
#define PHTT_WIDTH 8
#elif defined(__AVX__)
#define PHTT_WIDTH 4
#else
#define PHTT_WIDTH 2
#endif

#if PHTT_WIDTH > 2
#include <immintrin.h>
#endif

namespace phtt::core::kernels {
namespace {

constexpr Index kWidth = PHTT_WIDTH;
constexpr Index kLineWidth = 8;  ///< The number of doubles in a line of the cache.
/// AVX-512 has 32 vector registers, and the other sets that we build for have at least 16.
constexpr bool kManyRegisters = kWidth == 8;

#if PHTT_WIDTH == 1
using Packet = double;
#else
using Packet = double __attribute__((vector_size(sizeof(double) * kWidth)));
#endif

PHTT_INLINE Packet load(const double* from) {
  Packet value;
  memcpy(&value, from, sizeof value);
  return value;
}

PHTT_INLINE void store(double* to, Packet value) { memcpy(to, &value, sizeof value); }

/// `value` in every entry. Subtracting zero changes no number, so it costs nothing.
PHTT_INLINE Packet broadcast(double value) { return value - Packet{}; }

/// Reads and writes whole packets. Loops are templates on this and on Part.
struct Whole {
  PHTT_INLINE static Packet load(const double* from, Packet /*rest*/ = Packet{}) {
    return kernels::load(from);
  }
  PHTT_INLINE static void store(double* to, Packet value) { kernels::store(to, value); }
};

/// Reads and writes the first `count` entries of a packet, from 1 to all, and touches no memory
/// beyond them. The other entries are read as those of `rest`.
class Part {
 public:
#if PHTT_WIDTH == 8
  explicit Part(Index count) : mask_(static_cast<__mmask8>((1U << count) - 1)) {}
  PHTT_INLINE Packet load(const double* from, Packet rest = Packet{}) const {
    return _mm512_mask_loadu_pd(rest, mask_, from);
  }
  PHTT_INLINE void store(double* to, Packet value) const {
    _mm512_mask_storeu_pd(to, mask_, value);
  }

 private:
  __mmask8 mask_;
#elif PHTT_WIDTH == 4
  explicit Part(Index count)
      : mask_(__m256i{0, 1, 2, 3} < static_cast<long long>(count)), count_(count) {}
  PHTT_INLINE Packet load(const double* from) const { return _mm256_maskload_pd(from, mask_); }
  PHTT_INLINE Packet load(const double* from, Packet rest) const {
    return mask_ != 0 ? load(from) : rest;
  }
  /// AMD's processors are slow to store with a mask.
  PHTT_INLINE void store(double* to, Packet value) const {
    if (count_ == kWidth) return kernels::store(to, value);
    if (count_ == 1) return _mm_store_sd(to, _mm256_castpd256_pd128(value));
    _mm_storeu_pd(to, _mm256_castpd256_pd128(value));
    if (count_ == 3) to[2] = value[2];
  }

 private:
  __m256i mask_;
  Index count_;
#else
  explicit Part(Index count) : whole_(count == kWidth) {}
  PHTT_INLINE Packet load(const double* from, Packet rest = Packet{}) const {
    if (whole_) return kernels::load(from);
#if PHTT_WIDTH == 2
    rest[0] = *from;
#endif
    return rest;
  }
  PHTT_INLINE void store(double* to, Packet value) const {
    if (whole_) return kernels::store(to, value);
    memcpy(to, &value, sizeof *to);
  }

 private:
  bool whole_;
#endif
};

/// Calls body(i, Whole) at each whole packet's first entry i, and then body(i, Part) for the rest.
template <class Body>
PHTT_INLINE void for_packets(Index count, const Body& body) {
  Index i = 0;
  for (; i + kWidth <= count; i += kWidth) body(i, Whole{});
  if (i < count) body(i, Part(count - i));
}

/// A number as a type, which a generic lambda can use as the size of an array.
template <int N>
struct Fixed {
  static constexpr int kValue = N;
};

/// Calls body(Fixed<count>), for a count from 1 to Most.
template <int Most, class Body>
PHTT_INLINE void with_fixed(Index count, const Body& body) {
  if constexpr (Most > 1) {
    if (count < Most) return with_fixed<Most - 1>(count, body);
  }
  body(Fixed<Most>{});
}

/// Cuts `count` entries into strips of at most Most packets, and calls body(first, Fixed<packets>,
/// last) for each. `last` is a Whole or a Part, for the strip's last packet.
template <int Most, class Body>
PHTT_INLINE void for_strips(Index count, const Body& body) {
  Index i = 0;
  for (; i + Most * kWidth <= count; i += Most * kWidth) body(i, Fixed<Most>{}, Whole{});
  if (i == count) return;
  const Index whole = (count - i - 1) / kWidth;
  with_fixed<Most>(whole + 1,
                   [&](auto packets) { body(i, packets, Part(count - i - whole * kWidth)); });
}

/// Cuts `count` things into groups of about equal size, and calls body(first, Fixed<size>) for
/// each.
template <int Most, class Body>
PHTT_INLINE void for_groups(Index count, const Body& body) {
  for (Index first = 0; first < count;) {
    const Index left = count - first;
    const Index size = left <= Most ? left : left < 2 * Most ? (left + 1) / 2 : Most;
    with_fixed<Most>(size, [&](auto fixed) { body(first, fixed); });
    first += size;
  }
}

/// Cuts two packets into runs of Run entries, and trades the odd runs of a for the even runs of b.
template <unsigned Run, unsigned... Lanes>
PHTT_INLINE void trade_runs([[maybe_unused]] Packet& a, [[maybe_unused]] Packet& b) {
#if PHTT_WIDTH > 1
  if constexpr (sizeof...(Lanes) < kWidth) {
    trade_runs<Run, Lanes..., sizeof...(Lanes)>(a, b);
  } else {
    const Packet evens{((Lanes & Run) == 0 ? a[Lanes] : b[Lanes ^ Run])...};
    b = Packet{((Lanes & Run) == 0 ? a[Lanes ^ Run] : b[Lanes])...};
    a = evens;
  }
#endif
}

/// Transposes a square of packets.
template <unsigned Run = 1>
PHTT_INLINE void transpose([[maybe_unused]] Packet* rows) {
  if constexpr (Run < kWidth) {
    PHTT_UNROLLED for (unsigned k = 0; k < kWidth; ++k) {
      if ((k & Run) == 0) trade_runs<Run>(rows[k], rows[k + Run]);
    }
    transpose<2 * Run>(rows);
  }
}

/// Entry k is the sum of the entries of packet k, for the first Count, which are overwritten.
template <unsigned Count, unsigned Run = 1>
PHTT_INLINE Packet sum_each(Packet* packets) {
  if constexpr (Run < kWidth) {
    PHTT_UNROLLED for (unsigned k = 0; k < Count; k += 2 * Run) {
      Packet partner = packets[k + Run < Count ? k + Run : k];
      trade_runs<Run>(packets[k], partner);
      packets[k] += partner;
    }
    return sum_each<Count, 2 * Run>(packets);
  } else {
    return packets[0];
  }
}

PHTT_INLINE double sum_entries(Packet packet) {
  packet = sum_each<1>(&packet);
  double first = 0;
  memcpy(&first, &packet, sizeof first);
  return first;
}

/// Keeps GCC from reading a packet from memory again at each use.
template <class P>
PHTT_INLINE void hold_in_register([[maybe_unused]] P& packet) {
#if PHTT_WIDTH > 2
  asm("" : "+v"(packet));
#endif
}

template <class P>
P larger(P a, P b) {
  return a > b ? a : b;
}

template <class P>
P smaller(P a, P b) {
  return a < b ? a : b;
}

/// Asks for memory to be brought into the cache. The processor does that by itself only for a few
/// long runs. The address need not be valid.
template <class Value>
PHTT_INLINE void prefetch([[maybe_unused]] const Value* from, [[maybe_unused]] Index offset) {
#if defined(__GNUC__) || defined(__clang__)
  const auto address = reinterpret_cast<std::uintptr_t>(from) + sizeof(Value) * offset;
  __builtin_prefetch(reinterpret_cast<void*>(address), 0, 2);  // NOLINT(performance-no-int-to-ptr)
#endif
}

}  // namespace
}  // namespace phtt::core::kernels
