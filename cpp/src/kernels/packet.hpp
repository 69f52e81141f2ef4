/// Packets: a few doubles that the processor adds or multiplies in one instruction (SIMD).
///
/// They take the usual operators, also with a double on one side. Templates on P accept a packet,
/// or a single double for the entries that are left after the last whole packet.
#pragma once

#include <math.h>    // NOLINT(modernize-deprecated-headers): see table.cpp.
#include <string.h>  // NOLINT(modernize-deprecated-headers)

#include "kernels/kernels.hpp"

// A tile's sums stay in registers only if the loops over them are unrolled early.
#if defined(__GNUC__) || defined(__clang__)
#define PHTT_UNROLLED _Pragma("GCC unroll 8")
#define PHTT_INLINE __attribute__((always_inline)) inline
#else
#define PHTT_UNROLLED
#define PHTT_INLINE __forceinline
#endif

namespace phtt::core::kernels {
namespace {

#if defined(PHTT_SCALAR_KERNELS) || !(defined(__GNUC__) || defined(__clang__))
using Packet = double;  // Only GCC and Clang have vector types with operators.
#elif defined(__AVX__)
using Packet = double __attribute__((vector_size(32)));
#else
using Packet = double __attribute__((vector_size(16)));
#endif

template <class P>
constexpr Index kWidthOf = sizeof(P) / sizeof(double);  // NOLINT(bugprone-sizeof-expression)
constexpr Index kWidth = kWidthOf<Packet>;
constexpr Index kLineWidth = 8;  ///< The number of doubles in a line of the cache.

template <class P = Packet>
P load(const double* from) {
  P value;
  memcpy(&value, from, sizeof value);
  return value;
}

template <class P>
void store(double* to, P value) {
  memcpy(to, &value, sizeof value);
}

/// `value` in every entry. Subtracting zero changes no number, so it costs nothing.
template <class P = Packet>
P broadcast(double value) {
  return value - P{};
}

template <class P>
double sum_entries(P packet) {
  double entries[kWidthOf<P>];
  store(entries, packet);
  for (Index half = kWidthOf<P> / 2; half > 0; half /= 2) {
    for (Index k = 0; k < half; ++k) entries[k] += entries[k + half];
  }
  return entries[0];
}

/// Entry k is the sum of the entries of packets[k].
template <class P>
P sums_of(const P* packets) {
  if constexpr (kWidthOf<P> == 1) {
    return *packets;
  } else if constexpr (kWidthOf<P> == 2) {
    return P{packets[0][0], packets[1][0]} + P{packets[0][1], packets[1][1]};
  } else {
    const auto pairs = [](P a, P b) {
      return P{a[0], b[0], a[2], b[2]} + P{a[1], b[1], a[3], b[3]};
    };
    const P low = pairs(packets[0], packets[1]);
    const P high = pairs(packets[2], packets[3]);
    return P{low[0], low[1], high[0], high[1]} + P{low[2], low[3], high[2], high[3]};
  }
}

/// Keeps GCC from reading a packet from memory again at each use.
inline void hold_in_register([[maybe_unused]] Packet& packet) {
#if defined(__GNUC__) && defined(__AVX__)
  asm("" : "+x"(packet));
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
inline void prefetch([[maybe_unused]] const double* from, [[maybe_unused]] Index offset) {
#if defined(__GNUC__) || defined(__clang__)
  // NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer may not be moved beyond its array.
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(from) +
                                                   sizeof(double) * offset),
                     0, 2);
#endif
}

/// Calls body(i, zero) at each packet's first entry i, and then at each entry that is left. The
/// type of `zero` says which it is.
template <class Body>
void for_packets(Index count, const Body& body) {
  Index i = 0;
  for (; i + kWidth <= count; i += kWidth) body(i, Packet{});
  for (; i < count; ++i) body(i, 0.0);
}

}  // namespace
}  // namespace phtt::core::kernels
