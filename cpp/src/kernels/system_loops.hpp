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

/// Systems up to this size are held in registers while they are solved.
constexpr int kSmallSystem = 8;

/// A packet of rows, with Count columns. It holds a copy of them, unless Count is 0 for any number.
template <int Count, class Rows>
class Columns {
 public:
  PHTT_INLINE Columns(double* first, Index across, Rows rows)
      : first_(first), across_(across), rows_(rows) {
    PHTT_ALL_UNROLLED for (int c = 0; c < Count; ++c) held_[c] = rows.load(first + c * across);
  }
  PHTT_INLINE Packet operator[](Index c) const {
    return Count > 0 ? held_[c] : rows_.load(first_ + c * across_);
  }
  PHTT_INLINE void set(Index c, Packet value) {
    if constexpr (Count > 0) {
      held_[c] = value;
    } else {
      rows_.store(first_ + c * across_, value);
    }
  }
  PHTT_INLINE void write_back() const {
    PHTT_ALL_UNROLLED for (int c = 0; c < Count; ++c) rows_.store(first_ + c * across_, held_[c]);
  }

 private:
  double* first_;
  Index across_;
  Rows rows_;
  Packet held_[Count + 1];
};

/// Calls body(Fixed<size>) for a small size, and else body(Fixed<0>).
template <class Body>
PHTT_INLINE void with_size(Index size, const Body& body) {
  if (size < 1 || size > kSmallSystem) return body(Fixed<0>{});
  with_fixed<kSmallSystem>(size, body);
}

template <int Size>
PHTT_OUTLINE void factor_sized(Target packed, Index any_size, double least_pivot,
                               bool common_scale) {
  const Index size = Size > 0 ? Size : any_size;
  for_packets(packed.rows, [&](Index i, auto part) {
    Columns<packed_at(Size, 0), decltype(part)> m(packed.data + i, packed.across, part);
    Packet scale{};
    PHTT_UNROLLED for (Index a = 0; a < size; ++a)
      scale = common_scale ? larger(scale, m[packed_at(a, a)]) : scale;
    PHTT_UNROLLED for (Index a = 0; a < size; ++a) {
      PHTT_UNROLLED for (Index b = 1; b < a; ++b) {  // Row a of L D.
        Packet entry = m[packed_at(a, b)];
        PHTT_UNROLLED for (Index c = 0; c < b; ++c)
          entry -= m[packed_at(a, c)] * m[packed_at(b, c)];
        m.set(packed_at(a, b), entry);
      }
      Packet pivot = m[packed_at(a, a)];
      const Packet floor =
          larger(least_pivot * larger(scale, pivot), broadcast(kLeastAbsolutePivot));
      PHTT_UNROLLED for (Index b = 0; b < a; ++b) {
        const Packet entry = m[packed_at(a, b)];
        const Packet multiplier = entry * m[packed_at(b, b)];
        pivot -= multiplier * entry;
        m.set(packed_at(a, b), multiplier);
      }
      m.set(packed_at(a, a), pivot > floor ? 1 / pivot : Packet{});
    }
    m.write_back();
  });
}

/// Overwrites the matrices with their factors. A pivot that is not above `least_pivot` times its
/// own diagonal entry, or with `common_scale` the largest one, gets 0 for 1 / D. That drops it.
inline void factor_systems(Target packed, Index size, double least_pivot, bool common_scale) {
  with_size(size, [&](auto fixed) {
    factor_sized<decltype(fixed)::kValue>(packed, size, least_pivot, common_scale);
  });
}

template <int Size>
PHTT_OUTLINE void solve_sized(Source factors, Target right) {
  const Index size = Size > 0 ? Size : right.cols;
  for_packets(right.rows, [&](Index i, auto part) {
    const auto factor = [&](Index a, Index b) {
      return part.load(factors.data + i + packed_at(a, b) * factors.across);
    };
    Columns<Size, decltype(part)> x(right.data + i, right.across, part);
    PHTT_UNROLLED for (Index a = 1; a < size; ++a) {
      Packet value = x[a];
      PHTT_UNROLLED for (Index b = 0; b < a; ++b)
        value -= factor(a, b) * x[b];
      x.set(a, value);
    }
    PHTT_UNROLLED for (Index b = size - 1; b >= 0; --b) {
      Packet value = x[b] * factor(b, b);
      PHTT_UNROLLED for (Index a = size - 1; a > b; --a)
        value -= factor(a, b) * x[a];
      x.set(b, value);
    }
    x.write_back();
  });
}

/// Solves L z = right, and then L' x = D^-1 z, in place.
inline void solve_systems(Source factors, Target right) {
  with_size(right.cols, [&](auto fixed) { solve_sized<decltype(fixed)::kValue>(factors, right); });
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
