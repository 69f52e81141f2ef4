#include "treatment/shrunk/hidden_cells.hpp"

#include <algorithm>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"

namespace phtt::core {

HiddenCells::HiddenCells(In present)
    : patterns_(patterns_of(present)),
      free_cells_(cross(present, Vec::Ones(present.rows())).array() - 1),
      hidden_cells_(real(present.size()) - present.sum()),
      covariances_(patterns_.size()) {
  const Vec counts = product(present, Vec::Ones(present.cols()));
  for (Index t = 0; t < counts.size(); ++t) {
    if (counts[t] < real(present.cols())) periods_.push_back(t);
  }
}

void HiddenCells::for_patterns(double work, Task task) const {
  const Index count = count_of(patterns_);
  const Index tasks = std::min<Index>(count, 64);
  parallel_for(tasks, work * hidden_cells_, [&](Index first) {
    checkpoint();
    for (Index g = count * first / tasks; g < count * (first + 1) / tasks; ++g) task(g);
  });
}

void HiddenCells::set_precision(Mat precision) {
  precision_ = std::move(precision);
  for_patterns(1000, [&](Index g) {
    const Positions& cells = patterns_[g].lacking;
    if (cells.empty()) return;
    Mat block(count_of(cells), count_of(cells));
    for (Index b = 0; b < block.cols(); ++b) {
      for (Index a = 0; a < block.rows(); ++a) block(a, b) = precision_(cells[a], cells[b]);
    }
    covariances_[g] = floored_inverse(block, kEpsilon * block.trace());
  });
}

void HiddenCells::fill(Mat& paths) const {
  const Index periods = paths.rows();
  const kernels::Table& loops = kernel();
  for_patterns(4 * real(periods), [&](Index g) {
    const Positions& cells = patterns_[g].lacking;
    const Positions& units = patterns_[g].units;
    Mat corrections(count_of(cells), count_of(units));
    if (count_of(units) > count_of(cells)) {
      const Mat responses = product(columns_at(precision_, cells), covariances_[g]);
      if (!cells.empty()) add_cross(corrections, responses, columns_at(paths, units), 1, true);
    } else {
      Mat scores(corrections.rows(), corrections.cols());
      for (Index k = 0; k < scores.cols(); ++k) {
        for (Index a = 0; a < scores.rows(); ++a)
          scores(a, k) = loops.dot(&precision_(0, cells[a]), &paths(0, units[k]), periods);
      }
      set_product(corrections, covariances_[g], scores);
    }
    for (Index k = 0; k < corrections.cols(); ++k) {
      auto path = paths.col(units[k]);
      for (Index a = 0; a < corrections.rows(); ++a) path[cells[a]] -= corrections(a, k);
      path.array() -= path.mean();
    }
  });
}

Vec HiddenCells::squares(const Mat& paths) const {
  Mat terms = product(precision_, paths);
  multiply_entries(terms, terms, paths);
  return cross(terms, Vec::Ones(paths.rows())).cwiseMax(0);
}

Mat HiddenCells::sum_of_covariances(const Vec& weights) const {
  Positions place(precision_.rows());
  for (Index k = 0; k < count_of(periods_); ++k) place[periods_[k]] = k;
  Mat sum = Mat::Zero(count_of(periods_), count_of(periods_));
  for (Index g = 0; g < count_of(patterns_); ++g) {
    const Positions& cells = patterns_[g].lacking;
    double weight = 0;
    for (const Index i : patterns_[g].units) weight += weights[i];
    for (Index b = 0; b < count_of(cells); ++b) {
      for (Index a = 0; a < count_of(cells); ++a)
        sum(place[cells[a]], place[cells[b]]) += weight * covariances_[g](a, b);
    }
  }
  return sum;
}

Mat HiddenCells::between_precisions(const Mat& matrix) const {
  return sandwich(columns_at(precision_, periods_), matrix);
}

Mat HiddenCells::sum_of_precisions(const Vec& weights) const {
  return weights.sum() * precision_ - between_precisions(sum_of_covariances(weights));
}

}  // namespace phtt::core
