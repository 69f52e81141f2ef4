#include "panel/gapped/principal_axes.hpp"

#include <algorithm>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"

namespace phtt::core {

void to_principal_axes(Mat& left, Mat& right) {
  if (left.cols() == 0) return;
  const Mat basis = orthonormalize(left);
  right = product(right, cross(left, basis));
  const Eigensolver solver(gram(right));
  const Mat rotation = solver.vectors(solver.values(left.cols()));
  left = product(basis, rotation);
  right = product(right, rotation);
}

Mat random_matrix(Index rows, Index cols, Random random) {
  Mat matrix(rows, cols);
  for (Index i = 0; i < matrix.size(); ++i) matrix(i) = random.symmetric();
  return matrix;
}

Components leading_components(const Cells& cells, const Mat& mixes, Index count, Index passes) {
  const Index size = std::min(cells.cols(), count + 1);
  Mat vectors = orthonormalize(random_matrix(cells.cols(), size, Random(0)));
  Vec values = Vec::Zero(size);
  const auto multiply = [&](Block block, Sums<1>& sums, Mat& mixed) {
    const Mat part = cells.select(block, vectors);
    for (Index k = 0; k < mixes.cols(); ++k) {
      mixed.setZero(block.count, cells.width(block));
      add_product(Cells::Part(mixed.data(), mixed.size(), 1), cells.flat(block, 0, mixes.rows()),
                  mixes.col(k));
      mixed.array() *= cells.weights(block).array().min(1.0);
      cells.add_to(block, cross(mixed, product(mixed, part)), sums[0]);
    }
  };
  for (Index pass = 0; pass < passes && count > 0; ++pass) {
    auto [image] = sum_blocks<1>(cells.partition(), {{{cells.cols(), size}}},
                                 real(mixes.cols() * (size + 2)) / 2, multiply);
    to_principal_axes(vectors, image);
    values = image.colwise().norm();
    vectors = orthonormalize(image);
  }
  return {vectors.leftCols(count), values.head(count)};
}

}  // namespace phtt::core
