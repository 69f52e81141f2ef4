#include "linalg/small_systems.hpp"

#include <utility>

namespace phtt::core {

Mat pair_products(In columns) {
  Mat products(columns.rows(), pair_count(columns.cols()));
  for (Index a = 0; a < columns.cols(); ++a) {
    for (Index b = 0; b <= a; ++b) {
      kernel().multiply(products.col(pair_at(a, b)).data(), columns.col(a).data(),
                        columns.col(b).data(), columns.rows());
    }
  }
  return products;
}

SmallSystems::SmallSystems(Mat packed, Index size, Scale scale, double least_pivot)
    : size_(size), factors_(std::move(packed)) {
  kernel().factor_systems(target_of(factors_), size, least_pivot, scale == Scale::common);
}

void SmallSystems::solve(Out right) const {
  kernel().solve_systems(source_of(factors_), target_of(right));
}

bool SmallSystems::is_singular(Index i) const {
  for (Index a = 0; a < size_; ++a) {
    if (factors_(i, pair_at(a, a)) == 0) return true;
  }
  return false;
}

Mat SmallSystems::inverses() const {
  Mat inverses(factors_.rows(), factors_.cols());
  kernel().invert_systems(source_of(factors_), size_, target_of(inverses));
  return inverses;
}

Mat unpack_pairs(const Vec& packed, Index size) {
  Mat matrix(size, size);
  for (Index a = 0; a < size; ++a) {
    for (Index b = 0; b < size; ++b) matrix(a, b) = packed[pair_at(a, b)];
  }
  return matrix;
}

Mat quadratic_terms(In columns) {
  Mat terms = 2 * pair_products(columns);
  for (Index a = 0; a < columns.cols(); ++a) terms.col(pair_at(a, a)) *= 0.5;
  return terms;
}

}  // namespace phtt::core
