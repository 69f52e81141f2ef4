#include "estimators/eup/balanced/sweeper.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

constexpr double kSingleRounding = std::numeric_limits<float>::epsilon() / 2;
/// With larger errors, single precision would give a worse start.
constexpr double kMostSingleError = 1e-5;
/// A panel with more values is not copied, since memory may then be short. The copy has 256 MB.
constexpr Index kMostSingles = 64'000'000;

Index padded(Index rows) { return round_up(rows, 2 * kernel().width); }

kernels::Singles narrowed(In matrix, std::vector<float>& memory) {
  memory.resize(padded(matrix.rows()) * matrix.cols());
  const kernels::Singles out{memory.data(), padded(matrix.rows()), matrix.cols()};
  kernel().narrow(source_of(matrix), nullptr, nullptr, 1, matrix.rows(), out);
  return out;
}

}  // namespace

struct Sweeper::Plan {
  const Mat& vectors;
  Index count;   ///< Of those that W takes.
  Vec for_w;     ///< The weights of the variables at length 1.
  Mat for_pool;  ///< Their metric.
  bool single = false;
  Mat turn =
      {};  ///< If it builds on the exact sweep: those vectors times this are closest to its own.
  std::vector<float> memory = {};
  kernels::Singles rest = {};  ///< Its vectors, less that part.
};

Sweeper::Sweeper(const CrossProductSource& source, Index slopes, Index d, double accuracy)
    : data_(source.data(source.side()).value()),
      partition_(data_.partition()),
      d_(d),
      accuracy_(accuracy),
      scales_(Vec::Constant(slopes + 1, source.coordinates().constant())),
      mixing_(Mat::Identity(slopes + 1, slopes + 1)) {
  const Coordinates& coordinates = source.coordinates();
  const Index variables = data_.variables();
  scales_.head(variables) = coordinates.lengths().cwiseInverse();
  mixing_.topLeftCorner(variables, variables) =
      coordinates.lengths().asDiagonal() * coordinates.mixing();
  single_error_ = kSingleRounding * magnification(coordinates, coordinates.lengths()).maxCoeff();
  uses_singles_ = single_error_ < kMostSingleError && may_copy(source.sample());
  if (!uses_singles_) return;
  singles_ =
      BlockStore(partition_.size() * variables, padded(partition_[0].count) * data_.cols() / 2);
  exact_.images = BlockStore(data_.rows(), d * (slopes + 1));
}

bool Sweeper::may_copy(const Sample& sample) {
  return !sample.panel.memory_mapped &&
         sample.model.cells * sample.model.variables() <= kMostSingles;
}

kernels::Singles Sweeper::singles(Block block, Index a) const {
  return {singles_.row<float>(block.index * data_.variables() + a), padded(block.count),
          data_.cols()};
}

Sweeper::Plan Sweeper::plan(const Mat& vectors, const Vec& weights, const Mat& metric) const {
  Plan plan{vectors, std::min(vectors.cols(), d_ + 1), product(mixing_, weights),
            sandwich(mixing_, metric)};
  Mat rest = vectors;
  plan.single = uses_singles_ && vectors.cols() > d_;
  if (vectors.cols() == d_ && exact_.vectors.size() > 0) {
    const Mat turn = cross(exact_.vectors, vectors);
    add_product(rest, exact_.vectors, turn, -1);
    plan.single =
        single_error_ * (rest.norm() * weights.norm() + (weights - exact_.weights).norm()) <
        accuracy_;
    if (plan.single) plan.turn = turn;
  }
  if (plan.single) plan.rest = narrowed(rest, plan.memory);
  return plan;
}

void Sweeper::set_images(const Plan& plan, Block block, Index height, Scratch& scratch) const {
  if (!(plan.single && has_singles_) && !data_.has_adjacent_rows())
    data_.copy_raw(block, scratch.copy);
  scratch.images.resize(height * plan.vectors.cols(), scales_.size());
  if (plan.single) scratch.images.setZero();
  for (Index a = 0; a < scales_.size(); ++a) {
    auto images = as_matrix(scratch.images.col(a), height);
    if (!plan.single || a == data_.variables()) {
      data_.set_images(block, a, scales_[a], scratch.copy, plan.vectors,
                       images.topRows(block.count));
      continue;
    }
    if (!has_singles_) data_.narrow(block, a, scales_[a], scratch.copy, singles(block, a));
    if (plan.turn.size() > 0)
      set_product(images.topRows(block.count), exact_.images[block].middleCols(a * d_, d_),
                  plan.turn);
    kernel().single_product(singles(block, a), plan.rest, target_of(images));
  }
}

void Sweeper::mix_images(const Plan& plan, Block block, Index height, Scratch& scratch,
                         Mat& loadings) const {
  const Mat& images = scratch.images;
  Mat& mixed = scratch.mixed;
  const Index of_w = height * plan.count;
  mixed.resize(images.rows(), images.cols());
  set_product(mixed.topLeftCorner(of_w, 1), images.topRows(of_w), plan.for_w);
  set_product(mixed.bottomRows(images.rows() - of_w), images.bottomRows(images.rows() - of_w),
              plan.for_pool);
  kernel().gather({mixed.data(), height}, target_of(loadings.middleRows(block.first, block.count)));
  if (plan.turn.size() > 0) {
    add_product(as_matrix(mixed.col(0), height).topRows(block.count),
                exact_.loadings.middleRows(block.first, block.count), plan.turn, -1);
  }
  kernel().gather({mixed.data(), 0}, target_of(mixed.topRightCorner(of_w, mixed.cols() - 1)));
}

void Sweeper::add_responses(const Plan& plan, Block block, Index height, Scratch& scratch,
                            Mat& sums) const {
  for (Index a = scales_.size() - 1; a >= 0; --a) {  // The last ones are still in the cache.
    const auto mixed = as_matrix(scratch.mixed.col(a), height).topRows(block.count);
    const auto responses = as_matrix(sums.col(a), data_.cols());
    if (!plan.single || a == data_.variables()) {
      data_.add_responses(block, a, scales_[a], scratch.copy, mixed, responses);
    } else {
      kernel().single_cross(singles(block, a), narrowed(mixed, scratch.singles),
                            target_of(responses));
    }
  }
}

Sweeper::Result Sweeper::sweep(const Mat& vectors, const Vec& weights, const Mat& metric,
                               Mat& loadings) {
  const Index cols = data_.cols();
  const Index size = vectors.cols();
  const Index variables = scales_.size();
  const Plan plan = this->plan(vectors, weights, metric);
  const bool keeps = uses_singles_ && !plan.single;
  loadings.resize(data_.rows(), d_);
  const auto add_block = [&](Block block, Sums<2>& sums, Scratch& scratch) {
    const Index height = plan.single ? padded(block.count) : block.count;
    set_images(plan, block, height, scratch);
    if (keeps) kernel().gather({scratch.images.data(), height}, target_of(exact_.images[block]));
    add_gram(sums[1], scratch.images.topRows(height * d_));
    mix_images(plan, block, height, scratch, loadings);
    add_responses(plan, block, height, scratch, sums[0]);
  };
  auto& [sums, image_gram] = pass_.run(
      partition_, {{{cols * size, variables}, {variables, variables}}}, real(3 * size), add_block);
  has_singles_ |= plan.single;

  for (Index a = 0; plan.turn.size() > 0 && a < variables; ++a)
    add_product(as_matrix(sums.col(a), cols), as_matrix(exact_.responses.col(a), cols), plan.turn);
  Eigen::Map<Mat> all(sums.data(), cols, size * variables);
  if (data_.has_row_effects()) all.rowwise() -= all.colwise().mean().eval();
  if (keeps) exact_ = {vectors, weights, loadings, sums, std::move(exact_.images)};
  Mat pooled = product(sums.bottomRows(cols * (size - plan.count)), Vec::Ones(variables));
  return {product(sums.topRows(cols * plan.count), mixing_), as_matrix(pooled, cols),
          cross(mixing_, product(mirrored(image_gram), mixing_)),
          plan.single && plan.turn.size() == 0};
}

Mat Sweeper::vectors_from(In given, Index size) const {
  const Index ones = data_.has_row_effects() ? 1 : 0;
  Mat all = Mat::Zero(data_.cols(), ones + size);
  all.leftCols(ones).setOnes();
  all.middleCols(ones, given.cols()) = given;
  return orthonormalize(all).rightCols(size);
}

}  // namespace phtt::core
