/// Principal components of a panel with gaps, as starting values.
#pragma once

#include <algorithm>

#include "linalg/decompositions.hpp"
#include "panel/gapped/cells.hpp"
#include "support/random.hpp"

namespace phtt::core {

inline Mat random_matrix(Index rows, Index cols, Random random) {
  Mat matrix(rows, cols);
  for (Index i = 0; i < matrix.size(); ++i) matrix(i) = random.symmetric();
  return matrix;
}

struct Components {
  Mat vectors;  ///< Orthonormal, with one row for each column of the panel.
  Vec values;
};

/// Approximates the leading eigenpairs of the sum of W_k' W_k by subspace iteration. W_k is the
/// combination of the variables whose weights are column k of `mixes`, with zeros in the gaps.
inline Components leading_components(const Cells& cells, const Mat& mixes, Index count,
                                     Index passes) {
  static constexpr Index kMixesAtOnce = 8;  // So that the variables are read less often.
  const Index size = std::min(cells.cols(), count + 1);
  Mat vectors = orthonormalize(random_matrix(cells.cols(), size, Random(0)));
  Vec values = Vec::Zero(size);
  const auto multiply = [&](Block block, Mat& total, Mat& mixed) {
    const Mat part = cells.select(block, vectors);
    const Mat capped = cells.has_weights() ? Mat(cells.weights(block).cwiseMin(1)) : Mat();
    const Index width = cells.width(block);
    for (Index first = 0; first < mixes.cols(); first += kMixesAtOnce) {
      const Index some = std::min(kMixesAtOnce, mixes.cols() - first);
      mixed.resize(block.count * width, std::min(kMixesAtOnce, mixes.cols()));
      set_product(mixed.leftCols(some), cells.flat(block, 0, mixes.rows()),
                  mixes.middleCols(first, some));
      for (Index k = 0; k < some; ++k) {
        const Cells::Part w(mixed.col(k).data(), block.count, width);
        kernel().multiply(mixed.col(k).data(), w.data(),
                          cells.has_weights() ? capped.data() : cells.weights(block).data(),
                          w.size());
        cells.add_cross(block, total, w, product(w, part));
      }
    }
  };
  for (Index pass = 0; pass < passes && count > 0; ++pass) {
    Mat image = sum_of_blocks(cells.partition(), {cells.cols(), size},
                              real(mixes.cols() * (size + 2)) / 2, multiply);
    to_principal_axes(vectors, image);
    values = image.colwise().norm();
    vectors = orthonormalize(image);
  }
  return {vectors.leftCols(count), values.head(count)};
}

}  // namespace phtt::core
