/// Packets: a few doubles that the processor adds or multiplies in one instruction (SIMD).
///
/// They take the usual operators, also with a double on one side. Templates on P accept a packet,
/// or a single double for the entries that are left after the last whole packet.
#pragma once

#include <math.h>    // NOLINT(modernize-deprecated-headers): see table.cpp.
#include <string.h>  // NOLINT(modernize-deprecated-headers)

#include "kernels/kernels.hpp"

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

template <class P>
P larger(P a, P b) {
  return a > b ? a : b;
}

template <class P>
P smaller(P a, P b) {
  return a < b ? a : b;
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
