#include "panel/summary.hpp"

#include <cmath>

#include "panel/blocks.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// Beyond these, a covariance (a squared ratio of two variables) could overflow.
constexpr double kLargest = 1e70;
constexpr double kSmallest = 1e-70;

/// Large odd multipliers, which give each period, unit and variable its own key in the hash.
constexpr std::uint64_t kPeriodKey = 0x9E3779B97F4A7C15U;
constexpr std::uint64_t kUnitKey = 0xC2B2AE3D27D4EB4FU;
constexpr std::uint64_t kVariableKey = 0xD6E8FEB86659FD93U;

/// Checks a variable cell by cell, after its sums were NaN or out of range. Throws for unusable
/// values, and returns whether any is NaN.
bool check_each_cell(const Panel& panel, const MatrixView& view, const std::string& name) {
  bool has_nan = false;
  double largest = 0;
  const bool by_rows = std::abs(view.col_stride) < std::abs(view.row_stride);
  const MatrixView ordered = by_rows ? view.transposed() : view;
  for (Index j = 0; j < ordered.cols; ++j) {
    for (Index i = 0; i < ordered.rows; ++i) {
      const double size = std::abs(ordered(i, j));
      if (size > kLargest) {
        const std::string where = by_rows ? cell_label(panel, j, i) : cell_label(panel, i, j);
        if (std::isinf(size)) {
          fail("'", name, "' is infinite at ", where, "; correct it, or mark it missing with NaN");
        }
        fail("'", name, "' is ", ordered(i, j), " at ", where, ", too large to use; rescale it");
      }
      has_nan |= std::isnan(size);
      if (size > largest) largest = size;
    }
  }
  if (largest > 0 && largest < kSmallest) {
    fail("'", name, "' never exceeds ", largest, ", too small to use; rescale it");
  }
  return has_nan;
}

void require_nonnegative(const Panel& panel) {
  for (Index t = 0; t < panel.weights.rows; ++t) {
    for (Index i = 0; i < panel.weights.cols; ++i) {
      if (panel.weights(t, i) < 0) {
        fail("weights must not be negative; the weight at ", cell_label(panel, t, i), " is ",
             panel.weights(t, i));
      }
    }
  }
}

}  // namespace

PanelSummary summarize(const Panel& panel, const Model& model) {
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
  Mat row_means = Mat::Zero(model.has_effects(other(side)) ? rows : 0, variables);
  const Partition partition(rows, variables * cols);
  std::vector<std::uint64_t> hashes(partition.size());

  auto [col_means, squares] =
      sum_blocks<2>(partition, {{{cols, variables}, {variables, 1}}}, 12,
                    [&](Block block, Sums<2>& sums, Mat& values) {
                      values.resize(block.count, cols);
                      std::uint64_t hash = 0;
                      for (Index a = 0; a < variables; ++a) {
                        gather(oriented(views[a], side), block, values);
                        for (Index j = 0; j < cols; ++j) {
                          const kernels::Totals totals = kernel().scan(
                              &values(0, j), block.count, origin[a],
                              (a + 1) * kVariableKey + j * col_key + block.first * row_key, row_key,
                              row_means.rows() > 0 ? &row_means(block.first, a) : nullptr);
                          hash += totals.hash;
                          sums[0](j, a) += totals.sum;
                          sums[1](a) += totals.squares;
                        }
                      }
                      hashes[block.index] = hash;
                    });

  PanelSummary result;
  const double cells = real(rows) * real(cols);
  const Vec shift = col_means.colwise().sum().transpose() / cells;
  const Vec variances = (squares.col(0) / cells - shift.cwiseAbs2()).cwiseMax(0);
  result.means = origin + shift;
  result.total_ss = cells * variances[0];
  result.magnitudes = (result.means.cwiseAbs2() + variances).cwiseSqrt();
  if (!model.has_effects(side)) col_means.resize(0, variables);
  for (Index a = 0; a < variables; ++a) {
    col_means.col(a).array() = col_means.col(a).array() / real(rows) + origin[a];
    row_means.col(a).array() = row_means.col(a).array() / real(cols) + origin[a];
    const double size = result.magnitudes[a];
    if (!(size > kSmallest && size * std::sqrt(cells) < kLargest)) {
      result.has_nan |=
          check_each_cell(panel, views[a], a < model.variables() ? model.names[a] : "weights");
    }
  }
  if (weighted(panel)) require_nonnegative(panel);
  (side == Side::periods ? result.period_means : result.unit_means) = std::move(col_means);
  (side == Side::periods ? result.unit_means : result.period_means) = std::move(row_means);
  for (const std::uint64_t hash : hashes) result.fingerprint += hash;
  return result;
}

void require_full(const Panel& panel, const Model& model, const PanelSummary& summary,
                  const char* what, const char* alternative) {
  if (weighted(panel)) fail(what, " does not take weights", alternative);
  if (!summary.has_nan) return;
  const std::vector<MatrixView> views = views_of(panel);
  constexpr Index kNamed = 5;
  Index missing = 0;
  std::string cells;
  for (Index i = 0; i < model.units; ++i) {
    for (Index t = 0; t < model.periods; ++t) {
      const auto gap = std::find_if(views.begin(), views.end(),
                                    [&](const MatrixView& view) { return std::isnan(view(t, i)); });
      if (gap != views.end() && ++missing <= kNamed) {
        cells += text(missing > 1 ? "; " : "", cell_label(panel, t, i), " in '",
                      model.names[gap - views.begin()], "'");
      }
    }
  }
  fail(what, " needs a full (balanced) panel, but ", missing,
       missing > 1 ? " cells are" : " cell is", " missing: ", cells,
       missing > kNamed ? "; ..." : "", ". Fill the gaps, or leave out those units or periods",
       alternative);
}

}  // namespace phtt::core
