#include "panel/patterns.hpp"

#include <cmath>
#include <map>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// Each variance is raised by this share, so that collinear values have a Cholesky factor too.
constexpr double kCondensingRidge = 1e-12;

/// With the covariance L L', the rows are the mean plus sqrt(rows) Q L', where Q's columns are
/// orthonormal and sum to zero. Q is the identity less a constant, above one constant row.
UnitRows stand_ins(UnitRows units) {
  const Index size = units.values.cols();
  if (units.values.rows() <= size + 1) return units;
  const Vec weights = units.weights.rowwise().maxCoeff();
  const Vec shares = weights / weights.sum();
  const Vec roots = shares.cwiseSqrt();
  const Vec mean = cross(units.values, shares);
  Mat centred = units.values;
  add_outer(centred, Vec::Ones(centred.rows()), mean, -1);
  for (Index j = 0; j < size; ++j) multiply_entries(centred.col(j), centred.col(j), roots);
  Mat covariance = gram(centred);
  const Mat varies = positive_marks(covariance.diagonal());
  for (Index j = 0; j < size; ++j)
    covariance(j, j) = varies(j) > 0 ? (1 + kCondensingRidge) * covariance(j, j) : 1;
  const Cholesky cholesky(covariance);
  if (cholesky.dependent()) return units;

  const double root = std::sqrt(real(size + 1));
  const Mat lower = cholesky.lower();
  Mat rows(size + 1, size);
  for (Index j = 0; j < size; ++j) {
    const double sum = varies(j) * lower.row(j).sum();
    const double shift = mean[j] - (root - 1) / real(size) * sum;
    for (Index i = 0; i < size; ++i) rows(i, j) = shift + root * varies(j) * lower(j, i);
    rows(size, j) = mean[j] - sum;
  }
  return {std::move(rows), product(Vec::Constant(size + 1, weights.sum() / real(size + 1)),
                                   positive_marks(units.weights.topRows(1)))};
}

}  // namespace

std::vector<Pattern> patterns_of(In present) {
  std::vector<Pattern> patterns;
  std::map<Positions, std::size_t> places;
  Positions lacking;
  for (Index i = 0; i < present.cols(); ++i) {
    lacking.clear();
    for (Index t = 0; t < present.rows(); ++t) {
      if (!(present(t, i) > 0)) lacking.push_back(t);
    }
    const std::size_t place = places.try_emplace(lacking, patterns.size()).first->second;
    if (place == patterns.size()) patterns.push_back({lacking, {}});
    patterns[place].units.push_back(i);
  }
  return patterns;
}

Vec remove_means(Mat& values, const Mat& present, Side side) {
  const bool of_rows = side == Side::units;
  const Vec ones = Vec::Ones(of_rows ? values.cols() : values.rows());
  const auto sums = [&](In cells) { return of_rows ? product(cells, ones) : cross(cells, ones); };
  const Vec means = sums(values).cwiseQuotient(sums(present));
  add_outer(values, of_rows ? means : ones, of_rows ? ones : means, -1);
  multiply_entries(values, values, present);
  return means;
}

UnitRows condensed(const UnitRows& units) {
  std::vector<UnitRows> parts;
  Positions others;
  for (const Pattern& pattern : patterns_of(transposed(units.weights))) {
    if (count_of(pattern.units) > units.values.cols() + 1) {
      parts.push_back(stand_ins(units.at(pattern.units)));
    } else {
      others.insert(others.end(), pattern.units.begin(), pattern.units.end());
    }
  }
  parts.push_back(units.at(others));
  Index count = 0;
  for (const UnitRows& part : parts) count += part.values.rows();
  UnitRows all{Mat(count, units.values.cols()), Mat(count, units.weights.cols())};
  Index first = 0;
  for (const UnitRows& part : parts) {
    all.values.middleRows(first, part.values.rows()) = part.values;
    all.weights.middleRows(first, part.values.rows()) = part.weights;
    first += part.values.rows();
  }
  return all;
}

}  // namespace phtt::core
