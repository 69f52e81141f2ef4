#include <algorithm>
#include <utility>

#include "estimators/eup/balanced/sweeps.hpp"
#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// The start comes from a sample of the rows, in pieces that are spread evenly. It has at least so
/// many rows in all and for each component, and takes at least one row in so many.
constexpr Index kLeastSampleRows = 96;
constexpr Index kRowsPerComponent = 12;
constexpr Index kRowsPerSampleRow = 16;
constexpr Index kPieceRows = 48;
constexpr Index kStartPasses = 2;
/// Further components help the first d to settle.
constexpr Index kSpareComponents = 2;

}  // namespace

SweepStart projected_sweep_start(const CrossProductSource& source, Index slopes, Index d) {
  const Within data = source.data(source.side()).value();
  const Index cols = data.cols();
  const Index variables = data.variables();
  const Index size = d + kSpareComponents;
  const Index wanted =
      std::max({kLeastSampleRows, kRowsPerComponent * size, data.rows() / kRowsPerSampleRow});
  const Index pieces = std::min(wanted, data.rows() + kPieceRows - 1) / kPieceRows;
  const Index height = std::min(kPieceRows, data.rows() / pieces);
  const Partition sample(pieces, height * variables * cols, 1, 1);
  BlockStore store(pieces, height * variables * cols);
  const Vec weights = source.coordinates().lengths().cwiseAbs2().cwiseInverse();

  Mat vectors = orthonormalize(Mat::Zero(cols, size));
  Sums<2> sums;  // The pooled covariance times the vectors, and the inner products off them.
  for (Index pass = 0; pass < kStartPasses; ++pass) {
    if (pass > 0) vectors = orthonormalize(sums[0]);
    const auto add_piece = [&](Block piece, Sums<2>& partial, Mat& images) {
      Eigen::Map<Mat> values(store[piece].data(), height, variables * cols);
      if (pass == 0) data.load({0, piece.index * data.rows() / pieces, height}, values);
      images.resize(height * size, variables);
      for (Index a = 0; a < variables; ++a) {
        const auto image = as_matrix(images.col(a), height);
        set_product(image, values.middleCols(a * cols, cols), vectors);
        add_cross(partial[0], values.middleCols(a * cols, cols), image, weights[a]);
      }
      if (pass + 1 < kStartPasses) return;
      add_gram(partial[1], Eigen::Map<Mat>(values.data(), height * cols, variables));
      add_gram(partial[1], images, -1);
    };
    sums =
        sum_blocks<2>(sample, {{{cols, size}, {variables, variables}}}, real(3 * size), add_piece);
  }
  to_principal_axes(vectors, sums[0]);
  const Mat& mixing = source.coordinates().mixing();
  const Mat products = cross(mixing, product(mirrored(std::move(sums[1])), mixing));
  const Vec start = projected_start(products, variables - 1);
  return {slopes < variables ? start : with_zero_constant(start), sums[0].leftCols(d)};
}

}  // namespace phtt::core
