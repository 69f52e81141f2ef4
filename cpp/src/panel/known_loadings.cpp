#include "panel/known_loadings.hpp"

#include <algorithm>
#include <utility>

#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// A column of Z that keeps less than this share of its squares depends on the others.
constexpr double kLeastLoadingShare = 1e-10;

}  // namespace

KnownLoadings::KnownLoadings(const KnownColumns& columns, const std::vector<Category>& groups,
                             Index units)
    : dense_(all_columns(columns, units)), firsts_{dense_.cols()} {
  Index first = 0;
  Index end = columns.level ? 1 : 0;
  for (const Category& each : groups) {
    Codes& codes = groups_.emplace_back(*each.codes);
    for (std::int32_t& code : codes) code = std::max(code, 0);
    firsts_.push_back(firsts_.back() + each.levels);
    if (each.levels <= end - first) continue;
    end = firsts_.back();
    first = end - each.levels;
  }
  sizes_.setZero(width());
  add_sums(0, Mat::Ones(1, units), Eigen::Map<Mat>(sizes_.data(), 1, width()));
  sizes_.head(dense_.cols()) = gram(dense_).diagonal();
  Positions rest;
  for (Index c = 0; c < firsts_.back(); ++c) {
    const bool is_main = c >= first && c < end;
    if (sizes_[c] > 0 && (is_main || c > 0 || !columns.level))
      (is_main ? main_ : rest).push_back(c);
  }

  Mat products = Mat::Zero(count_of(rest), width());
  Mat minus_rest = products;  // As coefficients, it turns zeros into the other columns of Z.
  for (Index k = 0; k < count_of(rest); ++k) minus_rest(k, rest[k]) = -1;
  constexpr Index kUnitsAtOnce = 256;
  for (Index i = 0; i < units && !rest.empty(); i += kUnitsAtOnce) {
    Mat values = Mat::Zero(count_of(rest), std::min(kUnitsAtOnce, units - i));
    subtract(i, minus_rest, values);
    add_sums(i, values, products);
  }
  Mat means = transposed(columns_at(products, main_));
  scale_rows(means, rows_at(sizes_, main_).cwiseInverse());
  Mat within = columns_at(products, rest);
  add_product(within, columns_at(products, main_), means, -1);
  const Positions kept = independent_columns(within, rows_at(sizes_, rest), kLeastLoadingShare);
  for (const Index k : kept) others_.push_back(rest[k]);
  means_ = columns_at(means, kept);
  equations_.emplace(rows_at(columns_at(within, kept), kept));
  if (equations_->dependent()) fail("the periods' further effects are too nearly collinear");
  rank_ = count_of(main_) + count_of(others_);
}

void KnownLoadings::add_sums(Index first, In values, Out sums) const {
  add_product(sums.leftCols(dense_.cols()), values, dense_.middleRows(first, values.cols()));
  const auto add_multiple = kernel().add_multiple;
  for (std::size_t k = 0; k < groups_.size(); ++k) {
    for (Index i = 0; i < values.cols(); ++i) {
      add_multiple(sums.col(firsts_[k] + groups_[k][first + i]).data(), 1, values.col(i).data(),
                   values.rows());
    }
  }
}

Mat KnownLoadings::coefficients(In sums) const {
  const Mat of_main = columns_at(sums, main_);
  const Mat of_others =
      equations_.value().solve(transposed(columns_at(sums, others_) - product(of_main, means_)));
  const Mat explained = cross(of_others, transposed(means_));
  Mat found = Mat::Zero(sums.rows(), sums.cols());
  for (Index k = 0; k < count_of(main_); ++k)
    found.col(main_[k]) = of_main.col(k) / sizes_[main_[k]] - explained.col(k);
  for (Index k = 0; k < count_of(others_); ++k) found.col(others_[k]) = of_others.row(k);
  for (std::size_t k = 0; k < groups_.size(); ++k) {
    const Index count = firsts_[k + 1] - firsts_[k];
    auto effects = found.middleCols(firsts_[k], count);
    const Vec mean = product(effects, sizes_.segment(firsts_[k], count)) / real(dense_.rows());
    effects.colwise() -= mean;
    found.col(0) += mean;
  }
  return found;
}

void KnownLoadings::subtract(Index first, In coefficients, Out values) const {
  add_outer(values, coefficients.leftCols(dense_.cols()), dense_.middleRows(first, values.cols()),
            -1);
  const auto add_multiple = kernel().add_multiple;
  for (std::size_t k = 0; k < groups_.size(); ++k) {
    for (Index i = 0; i < values.cols(); ++i) {
      add_multiple(values.col(i).data(), -1,
                   coefficients.col(firsts_[k] + groups_[k][first + i]).data(), values.rows());
    }
  }
}

Mat KnownLoadings::remove(Out values) const {
  Mat turned = transposed(values);
  Mat sums = Mat::Zero(turned.rows(), width());
  add_sums(0, turned, sums);
  Mat found = coefficients(sums);
  subtract(0, found, turned);
  values = transposed(turned);
  return found;
}

void KnownLoadings::add_to(Mat& period_effects, std::vector<Mat>& categories,
                           const Effects& effects, In coefficients) const {
  add_scaled(period_effects, coefficients.leftCols(dense_.cols()));
  for (std::size_t k = 0, grouping = 0; k < categories.size(); ++k) {
    if (!effects.categories[k].by_period) continue;
    add_scaled(categories[k], coefficients.middleCols(firsts_[grouping++], categories[k].cols()));
  }
}

}  // namespace phtt::core
