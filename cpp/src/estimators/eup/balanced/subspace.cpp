#include "estimators/eup/balanced/subspace.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/decompositions.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

/// A direction with less than this outside the subspace adds too little to be worth a pass.
constexpr double kNewDirectionTolerance = 1e-6;

/// Drops only near duplicates when the subspace shrinks, so that the probes stay accurate.
constexpr double kKeptDirectionTolerance = 1e-8;

/// A pass with fewer columns than this is no faster, because reading the data limits it.
constexpr Index kMemoryBoundColumns = 4;

/// The rough cost of copying and sketching a cell, in multiply-adds.
constexpr int kSketchWorkPerCell = 20;

/// Columns a, a + step, a + 2 step, ... of `matrix`, `count` of them.
template <class M>
auto strided_columns(M&& matrix, Index a, Index step, Index count) {
  using Target = std::conditional_t<std::is_const_v<std::remove_pointer_t<decltype(matrix.data())>>,
                                    const Mat, Mat>;
  return Eigen::Map<Target, 0, Eigen::OuterStride<>>(
      matrix.data() + a * matrix.outerStride(), matrix.rows(), count,
      Eigen::OuterStride<>(step * matrix.outerStride()));
}

}  // namespace

Subspace::Subspace(const Within& data, const Coordinates& coordinates, const Mat& weights,
                   Index size, bool constant)
    : rows_(data.rows()),
      cols_(data.cols()),
      variables_(data.variables()),
      constant_(constant),
      partition_(data.partition()),
      store_(rows_, variables_ * cols_),
      basis_(cols_, 0),
      images_(rows_, 0) {
  const Mat sketch = sketch_and_copy(data, coordinates, size);
  extend(orthonormalize(power_step(orthonormalize(sketch), weights)));
}

double Subspace::pass_work(Index columns) const {
  const double per_cell = real(std::max<Index>(columns, kMemoryBoundColumns)) + 2;
  work_ += per_cell * real(partition_.cells());
  return per_cell;
}

/// Copies the working variables, and returns a sketch from which to start the eigenvectors. Each of
/// its columns is a random combination of the rows of a few blocks.
Mat Subspace::sketch_and_copy(const Within& data, const Coordinates& coordinates, Index size) {
  const Index share = (size + partition_.size() - 1) / partition_.size();
  auto [sketch, variable_gram] = sum_blocks<2>(
      partition_, {{{cols_, size}, {variables_, variables_}}}, kSketchWorkPerCell,
      [&](Block block, Sums<2>& sums, Mat& draws) {
        auto values = store_[block];
        data.load_working(block, coordinates, values);
        add_gram(sums[1], Eigen::Map<const Mat>(values.data(), block.count * cols_, variables_));
        Random random(0, block.index);
        draws.resize(block.count, share);
        const Index first = std::min(block.index * share % size, size - share);
        for (Index a = 0; a < variables_; ++a) {
          for (Index i = 0; i < draws.size(); ++i) draws(i) = random.symmetric();
          add_cross(sums[0].middleCols(first, share), values.middleCols(a * cols_, cols_), draws);
        }
      });
  mirror_lower(variable_gram);
  variable_gram_ = std::move(variable_gram);
  return std::move(sketch);
}

Mat Subspace::power_step(const Mat& vectors, const Mat& weights) const {
  const Index size = vectors.cols();
  const auto add_block = [&](Block block, Mat& total, Mat& images) {
    const auto values = store_[block];
    images.setZero(block.count, variables_ * size);
    for (Index a = 0; a < variables_; ++a) {
      add_product(images.middleCols(a * size, size), values.middleCols(a * cols_, cols_), vectors);
    }
    for (Index a = variables_ - 1; a >= 0; --a) {
      add_cross(total, values.middleCols(a * cols_, cols_), combine(images, size, weights.col(a)));
    }
  };
  return sum_of_blocks(partition_, {cols_, size}, pass_work(2 * size), add_block);
}

bool Subspace::extend(const Mat& directions) {
  const Mat fresh = new_directions(basis_, directions, kNewDirectionTolerance);
  const Index count = fresh.cols();
  if (count == 0) return false;
  const Index old_width = basis_.cols() * variables_;
  const Index added = count * variables_;
  const Index width = old_width + added;
  basis_.conservativeResize(Eigen::NoChange, basis_.cols() + count);
  basis_.rightCols(count) = fresh;
  if (images_.cols() < width) images_.conservativeResize(Eigen::NoChange, 2 * width);

  const auto [products, sums] = sum_blocks<2>(
      partition_, {{{width, added}, {added, 1}}}, pass_work(count + count * width / cols_),
      [&](Block block, Sums<2>& partial, Mat& /*scratch*/) {
        auto images = images_.block(block.first, old_width, block.count, added);
        images.setZero();
        for (Index a = 0; a < variables_; ++a) {
          add_product(strided_columns(images, a, variables_, count),
                      store_[block].middleCols(a * cols_, cols_), fresh);
        }
        add_cross(partial[0], images_.block(block.first, 0, block.count, width), images);
        add_cross(partial[1], images, Vec::Ones(block.count));
      });
  image_products_.conservativeResize(width, width);
  image_products_.rightCols(added) = products;
  image_products_.bottomRows(added) = products.transpose();
  image_sums_.conservativeResize(width);
  image_sums_.tail(added) = sums;
  return true;
}

void Subspace::shrink(const Mat& kept) {
  const Index size = basis_.cols();
  const Mat rotation = new_directions(Mat(size, 0), kept, kKeptDirectionTolerance);
  const auto rotated = [&](In images) {
    Mat result = Mat::Zero(images.rows(), rotation.cols() * variables_);
    for (Index a = 0; a < variables_; ++a) {
      add_product(strided_columns(result, a, variables_, rotation.cols()),
                  strided_columns(images, a, variables_, size), rotation);
    }
    return result;
  };
  for_blocks(partition_, pass_work(size * rotation.cols() / cols_), [&](Block block, Mat& result) {
    result = rotated(images_.middleRows(block.first, block.count));
    images_.block(block.first, 0, block.count, result.cols()) = result;
  });
  image_products_ = rotated(rotated(image_products_).transpose());
  image_sums_ = rotated(Mat(image_sums_.transpose())).transpose();
  basis_ = product(basis_, rotation);
}

Products Subspace::products() const {
  const Index size = basis_.cols();
  Products products{Mat(size * variables_, size * variables_), variable_gram_};
  for (Index b = 0; b < variables_; ++b) {
    for (Index j = 0; j < size; ++j) {
      Eigen::Map<Mat>(products.stacked.col(b * size + j).data(), size, variables_) =
          Eigen::Map<const Mat>(image_products_.col(j * variables_ + b).data(), variables_, size)
              .transpose();
    }
  }
  if (!constant_) return products;
  const Mat sums = Eigen::Map<const Mat>(image_sums_.data(), variables_, size).transpose();
  return with_constant(products, sums, basis_.colwise().sum(), rows_, cols_);
}

Mat Subspace::loadings(const Point& point) const {
  const Vec weights = residual_weights(point.slopes());
  const Mat& vectors = point.vectors();
  Mat spread(vectors.rows() * variables_, vectors.cols());
  for (Index j = 0; j < vectors.rows(); ++j) {
    for (Index a = 0; a < variables_; ++a)
      spread.row(j * variables_ + a) = weights[a] * vectors.row(j);
  }
  Mat loadings = product(images_.leftCols(spread.rows()), spread);
  if (weights.size() > variables_) {
    loadings.rowwise() +=
        weights[variables_] * constant_cell() * product(basis_, vectors).colwise().sum();
  }
  return loadings;
}

Mat Subspace::multiply(const Mat& loadings) const {
  const Index width = variables_ * cols_;
  const auto add_block = [&](Block block, Mat& total, Mat& rows) {
    rows = loadings.middleRows(block.first, block.count);
    add_cross(total.topRows(width), store_[block], rows);
  };
  Mat sum = sum_of_blocks(partition_, {width + (constant_ ? cols_ : 0), loadings.cols()},
                          pass_work(loadings.cols()), add_block);
  if (constant_) sum.bottomRows(cols_).rowwise() = constant_cell() * loadings.colwise().sum();
  return sum;
}

}  // namespace phtt::core
