/// The widest vector of doubles that the build allows, through Eigen's portable packet layer.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core::simd {

using Packet = Eigen::internal::packet_traits<double>::type;

template <class P>
constexpr Index kWidthOf = Eigen::internal::unpacket_traits<P>::size;
constexpr Index kWidth = kWidthOf<Packet>;

using Eigen::internal::pabs;
using Eigen::internal::padd;
using Eigen::internal::pand;
using Eigen::internal::pcmp_lt;
using Eigen::internal::pdiv;
using Eigen::internal::pmadd;
using Eigen::internal::pmul;
using Eigen::internal::predux;
using Eigen::internal::psub;
using Eigen::internal::pxor;

template <class P = Packet>
P load(const double* from) {
  return Eigen::internal::ploadu<P>(from);
}

template <class P = Packet>
P broadcast(double value) {
  return Eigen::internal::pset1<P>(value);
}

template <class P>
void store(double* to, const P& value) {
  Eigen::internal::pstoreu(to, value);
}

/// Asks for `count` values to be brought into the cache. Hardware does not foresee short runs.
inline void prefetch(const double* values, Index count) {
  for (Index i = 0; i < count; i += 8) Eigen::internal::prefetch(values + i);
}

inline Index round_up(Index count, Index multiple = kWidth) {
  return (count + multiple - 1) / multiple * multiple;
}

}  // namespace phtt::core::simd
