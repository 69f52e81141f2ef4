/// Packets: a few doubles that the processor adds or multiplies in one instruction (SIMD).
///
/// This is the only file that uses Eigen::internal, which may change between Eigen's versions. The
/// CMake option PHTT_EIGEN_INTERNALS=OFF builds the same operations on Eigen's public arrays.
#pragma once

#include <type_traits>

#include "linalg/dense.hpp"

namespace phtt::core::simd {

// Each operation acts on every entry of a packet. The templates also accept a single double, for
// the rows that are left over after the last whole packet.

#ifndef PHTT_NO_EIGEN_INTERNALS

namespace packets = Eigen::internal;

using Packet = packets::packet_traits<double>::type;
/// The number of doubles in a packet.
constexpr Index kWidth = packets::unpacket_traits<Packet>::size;

template <class P = Packet>
P load(const double* from) {
  return packets::ploadu<P>(from);
}

template <class P>
void store(double* to, const P& value) {
  packets::pstoreu(to, value);
}

/// A packet with `value` in every entry.
template <class P = Packet>
P broadcast(double value) {
  return packets::pset1<P>(value);
}

/// a b + c
template <class P>
P multiply_add(const P& a, const P& b, const P& c) {
  return packets::pmadd(a, b, c);
}

inline Packet add(const Packet& a, const Packet& b) { return packets::padd(a, b); }
inline Packet subtract(const Packet& a, const Packet& b) { return packets::psub(a, b); }
inline Packet multiply(const Packet& a, const Packet& b) { return packets::pmul(a, b); }
inline Packet divide(const Packet& a, const Packet& b) { return packets::pdiv(a, b); }
inline Packet absolute(const Packet& a) { return packets::pabs(a); }
inline double sum_entries(const Packet& a) { return packets::predux(a); }

/// 1 where a < b, and 0 elsewhere.
inline Packet is_less(const Packet& a, const Packet& b) {
  return packets::pand(packets::pcmp_lt(a, b), broadcast(1));
}

/// 1 where exactly one of a and b is negative, and 0 elsewhere.
inline Packet signs_differ(const Packet& a, const Packet& b) {
  const Packet zero = broadcast(0);
  return packets::pand(packets::pxor(packets::pcmp_lt(a, zero), packets::pcmp_lt(b, zero)),
                       broadcast(1));
}

/// Asks for `count` values to be brought into the cache before they are read. The processor does
/// that by itself only for long runs of memory.
inline void prefetch(const double* values, Index count) {
  constexpr Index kDoublesPerCacheLine = 8;
  for (Index i = 0; i < count; i += kDoublesPerCacheLine) packets::prefetch(values + i);
}

#else

#ifdef __AVX__
constexpr Index kWidth = 4;
#else
constexpr Index kWidth = 2;
#endif
using Packet = Eigen::Array<double, kWidth, 1>;

template <class P = Packet>
P load(const double* from) {
  if constexpr (std::is_same_v<P, double>) {
    return *from;
  } else {
    return Packet::Map(from);
  }
}

inline void store(double* to, double value) { *to = value; }
inline void store(double* to, const Packet& value) { Packet::Map(to) = value; }

template <class P = Packet>
P broadcast(double value) {
  if constexpr (std::is_same_v<P, double>) {
    return value;
  } else {
    return Packet::Constant(value);
  }
}

template <class P>
P multiply_add(const P& a, const P& b, const P& c) {
  return a * b + c;
}

inline Packet add(const Packet& a, const Packet& b) { return a + b; }
inline Packet subtract(const Packet& a, const Packet& b) { return a - b; }
inline Packet multiply(const Packet& a, const Packet& b) { return a * b; }
inline Packet divide(const Packet& a, const Packet& b) { return a / b; }
inline Packet absolute(const Packet& a) { return a.abs(); }
inline double sum_entries(const Packet& a) { return a.sum(); }
inline Packet is_less(const Packet& a, const Packet& b) { return (a < b).cast<double>(); }

inline Packet signs_differ(const Packet& a, const Packet& b) {
  return ((a < 0.0) != (b < 0.0)).cast<double>();
}

/// Eigen has no public way to prefetch, and results do not depend on it.
inline void prefetch(const double* /*values*/, Index /*count*/) {}

#endif

/// The number of doubles in P, which is a Packet or a double.
template <class P>
constexpr Index kWidthOf = std::is_same_v<P, double> ? 1 : kWidth;

/// The smallest multiple of `multiple` that is at least `count`.
inline Index round_up(Index count, Index multiple = kWidth) {
  return (count + multiple - 1) / multiple * multiple;
}

}  // namespace phtt::core::simd
