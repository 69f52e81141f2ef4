/// Many small symmetric systems, one a row, solved a packet of rows at a time.
///
/// Column a (a + 1) / 2 + b holds entry (a, b) of each matrix, for b <= a. The factors of
/// A = L D L' are packed likewise, with L below the diagonal and 1 / D on it.
#pragma once

#include "kernels/packet.hpp"

namespace phtt::core::kernels {
namespace {

/// A pivot below this counts as zero whatever its scale, so that 1 / pivot cannot overflow.
constexpr double kLeastAbsolutePivot = 1e-290;

constexpr Index packed_at(Index a, Index b) { return a * (a + 1) / 2 + b; }

/// Overwrites the matrices with their factors. A pivot that is not above `least_pivot` times its
/// own diagonal entry, or with `common_scale` the largest one, gets 0 for 1 / D. That drops it.
inline void factor_systems(Target packed, Index size, double least_pivot, bool common_scale) {
  for_packets(packed.rows, [=](Index i, auto part) {
    const auto at = [&](Index a, Index b) {
      return packed.data + i + packed_at(a, b) * packed.across;
    };
    Packet scale = Packet{};
    for (Index a = 0; common_scale && a < size; ++a) scale = larger(scale, part.load(at(a, a)));
    for (Index a = 0; a < size; ++a) {
      for (Index b = 1; b < a; ++b) {  // Row a of L D.
        Packet entry = part.load(at(a, b));
        for (Index c = 0; c < b; ++c) entry -= part.load(at(a, c)) * part.load(at(b, c));
        part.store(at(a, b), entry);
      }
      Packet pivot = part.load(at(a, a));
      const Packet floor =
          larger(least_pivot * larger(scale, pivot), broadcast(kLeastAbsolutePivot));
      for (Index b = 0; b < a; ++b) {
        const Packet entry = part.load(at(a, b));
        const Packet multiplier = entry * part.load(at(b, b));
        pivot -= multiplier * entry;
        part.store(at(a, b), multiplier);
      }
      part.store(at(a, a), pivot > floor ? 1 / pivot : Packet{});
    }
  });
}

/// Solves L z = right, and then L' x = D^-1 z, in place.
inline void solve_systems(Source factors, Target right) {
  for_packets(right.rows, [=](Index i, auto part) {
    const auto factor = [&](Index a, Index b) {
      return part.load(factors.data + i + packed_at(a, b) * factors.across);
    };
    const auto x = [&](Index a) { return right.data + i + a * right.across; };
    for (Index a = 1; a < right.cols; ++a) {
      Packet value = part.load(x(a));
      for (Index b = 0; b < a; ++b) value -= factor(a, b) * part.load(x(b));
      part.store(x(a), value);
    }
    for (Index b = right.cols - 1; b >= 0; --b) {
      Packet value = part.load(x(b)) * factor(b, b);
      for (Index a = right.cols - 1; a > b; --a) value -= factor(a, b) * part.load(x(a));
      part.store(x(b), value);
    }
  });
}

/// With Z = A^-1, L' Z = D^-1 L^-1 is lower triangular. That gives Z from its last column backwards
/// (Takahashi, Fagan and Chen 1973).
inline void invert_systems(Source factors, Index size, Target inverses) {
  for_packets(inverses.rows, [=](Index i, auto part) {
    const auto factor = [&](Index a, Index b) {
      return part.load(factors.data + i + packed_at(a, b) * factors.across);
    };
    const auto z = [&](Index a, Index b) {
      return inverses.data + i + packed_at(a, b) * inverses.across;
    };
    for (Index j = size - 1; j >= 0; --j) {
      for (Index a = size - 1; a >= j; --a) {
        Packet value = a == j ? factor(j, j) : Packet{};
        for (Index b = j + 1; b <= a; ++b) value -= part.load(z(a, b)) * factor(b, j);
        for (Index b = a + 1; b < size; ++b) value -= part.load(z(b, a)) * factor(b, j);
        part.store(z(a, j), value);
      }
    }
  });
}

}  // namespace
}  // namespace phtt::core::kernels
