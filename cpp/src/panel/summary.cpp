#include "panel/summary.hpp"

#include <cmath>

#include "linalg/decompositions.hpp"
#include "panel/blocks.hpp"
#include "panel/packed.hpp"
#include "panel/value_checks.hpp"

namespace phtt::core {
namespace {

/// Large odd multipliers, which give each period, unit and variable its own key in the hash.
constexpr std::uint64_t kPeriodKey = 0x9E3779B97F4A7C15U;
constexpr std::uint64_t kUnitKey = 0xC2B2AE3D27D4EB4FU;
constexpr std::uint64_t kVariableKey = 0xD6E8FEB86659FD93U;

/// A block is read in strips of about this many values, which stay in the fastest cache.
constexpr Index kStripValues = 2000;

/// Inner products that are found by subtraction are used only if each variable keeps the first
/// share of its sum of squares, and the second share of that once it is regressed on those after
/// it.
constexpr double kLeastWithinShare = 1e-2;
constexpr double kLeastUnexplainedShare = 1e-8;

/// The within variables' inner products, or nothing if too many of their digits would cancel.
/// `products` and the sums in summary.effects are about an origin, which is `shift` below the
/// means.
Mat within_gram(const Model& model, const PanelSummary& summary, const Mat& products,
                const Vec& shift) {
  const double cells = real(model.periods) * real(model.units);
  Mat within = products - cells * outer(shift, shift);
  if (!model.intercept && !model.additive()) within += cells * outer(summary.means, summary.means);
  for (const Side side : kSides) {
    if (!model.has_effects(side)) continue;
    const double count = real(model.size(other(side)));
    within -= gram(summary.effects[side]) / count - cells * outer(shift, shift);
  }
  const Vec squares = within.diagonal();
  if (!(squares.array() > kLeastWithinShare * products.diagonal().array()).all()) return {};
  const Vec scales = squares.cwiseSqrt().cwiseInverse();
  const Mat correlations = scales.asDiagonal() * within * scales.asDiagonal();
  return Cholesky(correlations.reverse(), kLeastUnexplainedShare).dependent() ? Mat() : within;
}

/// Turns the variables' sums along each side into their individual and time effects.
void solve_for_effects(const Model& model, BySide<Mat>& sums, const Vec& levels) {
  for (const Side side : kSides) {
    if (!model.has_effects(side)) {
      sums[side].resize(0, sums[side].cols());
      continue;
    }
    sums[side] *= 1 / real(model.size(other(side)));
    sums[side].rowwise() += levels.transpose();
  }
}

/// It has the fingerprint of the whole grid.
PanelSummary summary_of_packed(const Panel& panel, const Model& model) {
  const std::vector<MatrixView> views = views_of(panel);
  const Partition partition(model.units, model.variables() * model.periods);
  std::vector<std::uint64_t> hashes(partition.size());
  for_blocks(partition, 4, [&](Block block, Mat& column) {
    column.resize(model.periods, 2);
    for (Index a = 0; a < model.variables(); ++a) {
      for (Index i = block.first; i < block.first + block.count; ++i) {
        unpack(panel, views[a], i, column.col(0));
        hashes[block.index] +=
            kernel()
                .scan(column.data(), model.periods, 0, (a + 1) * kVariableKey + i * kUnitKey,
                      kPeriodKey, &column(0, 1), nullptr, 0)
                .hash;
      }
    }
  });
  for (Index a = 0; a < model.variables(); ++a) check_each_cell(panel, views[a], model.names[a]);
  PanelSummary summary;
  summary.has_nan = true;
  for (const std::uint64_t hash : hashes) summary.fingerprint += hash;
  return summary;
}

}  // namespace

Mat effects_of(const PanelSummary& summary, const Model& model, Side side, const Vec& weights) {
  const Index count = model.effects[side].count();
  if (summary.effects[side].size() == 0) return Mat::Zero(count == 0 ? model.size(side) : 0, count);
  return as_columns(product(summary.effects[side], weights), count);
}

std::vector<Mat> categories_of(const PanelSummary& summary, const Model& model,
                               const Vec& weights) {
  std::vector<Mat> found = model.blank_categories();
  Index first = 0;
  for (Mat& each : found) {
    set_product(Eigen::Map<Mat>(each.data(), each.size(), 1),
                summary.categories.middleRows(first, each.size()), weights);
    first += each.size();
  }
  return found;
}

PanelSummary summarize(const Panel& panel, const Model& model, FurtherSum* further) {
  if (panel.spells) return summary_of_packed(panel, model);
  const std::vector<MatrixView> views = views_of(panel);
  const Index variables = count_of(views);
  const Side side = model.short_side();
  const Index cols = model.size(side);
  const Index rows = model.size(other(side));
  const std::uint64_t row_key = side == Side::periods ? kUnitKey : kPeriodKey;
  const std::uint64_t col_key = side == Side::periods ? kPeriodKey : kUnitKey;

  // Sums are taken about the first cell, so that a large mean costs no precision.
  Vec origin(variables);
  for (Index a = 0; a < variables; ++a) origin[a] = views[a](0, 0);
  Mat row_sums = Mat::Zero(model.has_effects(other(side)) ? rows : 0, variables);
  const Partition partition(rows, variables * cols);
  std::vector<std::uint64_t> hashes(partition.size());

  const bool multiplies = further == nullptr && !model.has_further() && !weighted(panel);
  const Index cached =
      round_up(kStripValues / (variables * partition[0].count) + 1, kernel().width);
  const Index strip = further != nullptr ? cols : std::min(cols, cached);
  const Shape of_products = further != nullptr ? Shape{further->sum.rows(), further->sum.cols()}
                                               : Shape{variables, variables};

  const auto add_block = [&](Block block, Sums<3>& sums, std::array<Mat, 2>& scratch) {
    auto& [gathered, centred] = scratch;
    std::uint64_t hash = 0;
    for (Index first = 0; first < cols; first += strip) {
      const Index count = std::min(strip, cols - first);
      centred.resize(block.count * strip, variables);
      for (Index a = 0; a < variables; ++a) {
        MatrixView view = oriented(views[a], side);
        view.data += block.first * view.row_stride + first * view.col_stride;
        view.cols = count;
        if (view.row_stride != 1) {
          gathered.resize(block.count, strip);
          gather(view, {0, 0, block.count}, gathered);
          view = view_of(gathered);
        }
        Eigen::Map<Mat> values(&centred(0, a), block.count, count);
        for (Index j = 0; j < count; ++j) {
          const kernels::Totals totals = kernel().scan(
              view.data + j * view.col_stride, block.count, origin[a],
              (a + 1) * kVariableKey + (first + j) * col_key + block.first * row_key, row_key,
              &values(0, j), row_sums.rows() > 0 ? &row_sums(block.first, a) : nullptr,
              3 * view.col_stride);
          hash += totals.hash;
          sums[0](first + j, a) += totals.sum;
          sums[1](a) += totals.squares;
        }
      }
      if (std::isnan(sums[1].sum())) continue;
      if (multiplies) add_gram(sums[2], centred.topRows(block.count * count));
      if (further == nullptr) continue;
      const Block own = row_sums.rows() > 0 ? block : Block{};
      further->add(Eigen::Map<Mat>(centred.data(), block.count, variables * cols),
                   row_sums.middleRows(own.first, own.count), sums[2]);
    }
    hashes[block.index] = hash;
  };
  auto [col_sums, squares, products] = sum_blocks<3, std::array<Mat, 2>>(
      partition, {{{cols, variables}, {variables, 1}, of_products}},
      12 + (further != nullptr ? further->work_per_cell : real(variables) / 2), add_block);

  PanelSummary result;
  const double cells = real(rows) * real(cols);
  const Vec shift = col_sums.colwise().sum().transpose() / cells;
  const Vec variances = (squares.col(0) / cells - shift.cwiseAbs2()).cwiseMax(0);
  result.means = origin + shift;
  result.total_ss = cells * variances[0];
  result.magnitudes = (result.means.cwiseAbs2() + variances).cwiseSqrt();
  for (Index a = 0; a < variables; ++a) {
    const double size = result.magnitudes[a];
    if (!(size > kSmallest && size * std::sqrt(cells) < kLargest)) {
      result.has_nan |=
          check_each_cell(panel, views[a], a < model.variables() ? model.names[a] : "weights");
    }
  }
  if (weighted(panel)) require_nonnegative(panel);
  result.effects[side] = std::move(col_sums);
  result.effects[other(side)] = std::move(row_sums);
  if (further != nullptr) {
    further->sum = std::move(products);
  } else if (multiplies && !result.has_nan) {
    result.within_gram = within_gram(model, result, mirrored(std::move(products)), shift);
  }
  if (!result.has_nan)
    solve_for_effects(model, result.effects, model.intercept ? Vec(-shift) : origin);
  for (const std::uint64_t hash : hashes) result.fingerprint += hash;
  return result;
}

}  // namespace phtt::core
