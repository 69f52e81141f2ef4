/// Packets: a few doubles that the processor adds or multiplies in one instruction (SIMD).
///
/// They take the usual operators, also with a double on one side. Templates on P accept a packet,
/// or a single double for the entries that are left after the last whole packet.
#pragma once

#include <math.h>    // NOLINT(modernize-deprecated-headers): see table.cpp.
#include <string.h>  // NOLINT(modernize-deprecated-headers)

#include "kernels/kernels.hpp"

// A tile's sums stay in registers only if the loops over them are unrolled early, in a
// function that does little else.
#if defined(__GNUC__) || defined(__clang__)
#define PHTT_UNROLLED _Pragma("GCC unroll 8")
#define PHTT_INLINE __attribute__((always_inline)) inline
#define PHTT_OUTLINE __attribute__((noinline))
#else
#define PHTT_UNROLLED
#define PHTT_INLINE __forceinline
#define PHTT_OUTLINE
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

/// Transposes a square of packets.
template <class P>
PHTT_INLINE void transpose(P* rows) {
  if constexpr (kWidthOf<P> == 2) {
    const P first{rows[0][0], rows[1][0]};
    rows[1] = P{rows[0][1], rows[1][1]};
    rows[0] = first;
  } else if constexpr (kWidthOf<P> == 4) {
    const auto evens = [](P a, P b) { return P{a[0], b[0], a[2], b[2]}; };
    const auto odds = [](P a, P b) { return P{a[1], b[1], a[3], b[3]}; };
    const P pairs[] = {evens(rows[0], rows[1]), odds(rows[0], rows[1]), evens(rows[2], rows[3]),
                       odds(rows[2], rows[3])};
    PHTT_UNROLLED for (int k = 0; k < 2; ++k) {
      rows[k] = P{pairs[k][0], pairs[k][1], pairs[k + 2][0], pairs[k + 2][1]};
      rows[k + 2] = P{pairs[k][2], pairs[k][3], pairs[k + 2][2], pairs[k + 2][3]};
    }
  }
}

/// Keeps GCC from reading a packet from memory again at each use.
template <class P>
void hold_in_register([[maybe_unused]] P& packet) {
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
  const auto address = reinterpret_cast<std::uintptr_t>(from) + sizeof(double) * offset;
  __builtin_prefetch(reinterpret_cast<void*>(address), 0, 2);  // NOLINT(performance-no-int-to-ptr)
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
