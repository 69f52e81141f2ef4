#include "panel/model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/known_loadings.hpp"
#include "panel/packed.hpp"

namespace phtt::core {
namespace {

/// Whether a sample of the values are all single precision numbers. Small whole numbers say
/// nothing, since they are exact in any precision. In ordinary data, the first value settles it.
bool looks_single_precision(const Panel& panel, const MatrixView& view) {
  constexpr Index kSampledCells = 200;
  constexpr double kExactIntegers = 16777216;  // 2^24
  const Index count = std::min(kSampledCells, periods_of(panel) * units_of(panel));
  bool rounded = false;
  for (Index k = 0; k < count; ++k) {
    const double value = cell_of(panel, view, k % periods_of(panel), k * units_of(panel) / count);
    if (!(std::abs(value) < std::numeric_limits<float>::max())) continue;  // Also skips NaN.
    if (static_cast<float>(value) != value) return false;
    rounded |= value != std::floor(value) || std::abs(value) > kExactIntegers;
  }
  return rounded;
}

}  // namespace

bool Model::projects() const {
  return !needs_joint_intercept() &&
         std::all_of(effects.categories.begin(), effects.categories.end(),
                     [](const Category& each) { return each.by_period; });
}

bool Model::has_lone_units() const {
  return std::any_of(
      effects.categories.begin(), effects.categories.end(), [&](const Category& each) {
        return !effects.keeps_lone_units && !lone_units(each, all_positions(units)).empty();
      });
}

Mat Model::known_basis(Side side) const {
  const Mat all = known(side);
  return effects[side].vanished == 0 ? orthonormalize(all)
                                     : new_directions(Mat(all.rows(), 0), all, kEpsilon);
}

Index Model::known_rank(Side side) const {
  return side == Side::periods && effects.loadings ? effects.loadings->rank()
                                                   : effects[side].rank();
}

std::vector<Mat> Model::blank_categories() const {
  std::vector<Mat> blank;
  blank.reserve(effects.categories.size());
  for (const Category& each : effects.categories)
    blank.emplace_back(Mat::Zero(each.rows(periods), each.levels));
  return blank;
}

std::string Model::quoted(const Positions& positions, Index first) const {
  std::string list;
  for (const Index p : positions) list += text(list.empty() ? "'" : ", '", names[first + p], "'");
  return list;
}

Model Model::part(const BySide<Positions>& positions) const {
  Model part = *this;
  part.periods = count_of(positions.periods);
  part.units = count_of(positions.units);
  part.cells = part.periods * part.units;
  part.further_rank.reset();
  if (has_further()) part.effects = effects.at(positions, periods);
  return part;
}

Index Model::added_rank() const {
  // A term H C Z' fits either side's effects.
  const auto rank_of = [&](Index p, Index q) { return units * p + periods * q - p * q; };
  return further_rank.value_or(
      rank_of(known_rank(Side::units), known_rank(Side::periods)) -
      rank_of(has_effects(Side::units) ? 1 : 0, has_effects(Side::periods) ? 1 : 0));
}

Index Model::df_resid(Index factor_dim) const {
  const Index p = has_effects(Side::units) ? 1 : 0;
  // The paper counts the constant in each side's effects, and again as the intercept.
  const Index additive = units * p + (has_effects(Side::periods) ? periods : 0) + added_rank();
  Index unspent = 0;
  for (Index c = 0; c < std::min(factor_dim + p, count_of(units_by_cells)); ++c)
    unspent += units_by_cells[c] * (factor_dim + p - c);
  return cells - (free_size(Side::units) + free_size(Side::periods)) * factor_dim - regressors() -
         (intercept ? 1 : 0) - additive + unspent;
}

Index Model::max_factor_dim() const {
  const Index each = std::max<Index>(1, free_size(Side::units) + free_size(Side::periods));
  Index most = df_resid(0) > 0 ? (df_resid(0) - 1) / each : -1;
  while (!units_by_cells.empty() && df_resid(most + 1) > 0) ++most;
  return most;
}

Model make_model(Index periods, Index units, std::vector<std::string> names, bool intercept,
                 Effects effects) {
  intercept =
      intercept || (effects.units.level && effects.periods.level) || !effects.categories.empty();
  return {periods, units, periods * units, intercept, std::move(effects), std::move(names), {}, {}};
}

Model make_model(const Panel& panel, Effects effects) {
  const Index variables = count_of(panel.x) + 1;
  std::vector<std::string> names = panel.names;
  if (names.empty()) {
    names.emplace_back("y");
    for (Index p = 1; p < variables; ++p) names.push_back("x" + std::to_string(p));
  }
  if (count_of(names) != variables) {
    fail("the panel has ", variables, " variables but ", names.size(), " names");
  }
  // More than any memory holds, and small enough that counts of cells cannot overflow.
  constexpr double kMaxPanelCells = 1e15;
  const MatrixView& y = panel.y;
  if (y.rows < 1 || y.cols < 1) fail("'", names[0], "' is empty: it is ", y.rows, " x ", y.cols);
  if (real(y.rows) * real(y.cols) > kMaxPanelCells) fail("'", names[0], "' is impossibly large");
  const std::vector<MatrixView> views = views_of(panel);
  for (Index a = 0; a < count_of(views); ++a) {
    const char* name = a < variables ? names[a].c_str() : "weights";
    if (views[a].rows != y.rows || views[a].cols != y.cols) {
      fail("'", name, "' is ", views[a].rows, " x ", views[a].cols, " but '", names[0], "' is ",
           y.rows, " x ", y.cols, "; every variable must have the shape periods x units");
    }
    if (views[a].data == nullptr) fail("'", name, "' has a null data pointer");
  }
  Model model = make_model(periods_of(panel), units_of(panel), std::move(names), panel.intercept,
                           std::move(effects));
  model.single_precision = panel.single_precision;
  model.single_precision.resize(variables);
  for (Index a = 1; a < variables; ++a) {
    if (looks_single_precision(panel, views[a])) model.single_precision[a] = true;
  }
  return model;
}

void require_two_by_two(const Model& model) {
  if (model.units < 2) fail("a panel needs at least 2 units; this one has ", model.units);
  if (model.periods < 2) fail("a panel needs at least 2 periods; this one has ", model.periods);
}

Index checked_d_max(const Model& model, const FitOptions& options) {
  require_two_by_two(model);
  require_positive("sig2_hat", options.sig2_hat);
  if (!(options.convergence > 0 && options.convergence < 1)) {
    fail("convergence is a relative tolerance, between 0 and 1; got ", options.convergence);
  }
  require_member("restrict_mode", options.restrict_mode, RestrictMode::factors,
                 RestrictMode::loadings);
  const Index most = model.max_factor_dim();
  const auto size = [&] {
    return text(model.cells, " observations of ", model.periods, " periods x ", model.units,
                " units");
  };
  if (most < 0) {
    fail(size(),
         " leave no degrees of freedom, even without factors; use more data, or fewer regressors "
         "or additive effects");
  }
  for (const auto& [name, value] :
       {std::pair{"factor_dim", options.factor_dim}, std::pair{"d_max", options.d_max}}) {
    if (value && *value < 0) fail(name, " must not be negative; got ", *value);
    if (value && *value > most) {
      fail(name, "=", *value, " is too large: it leaves no degrees of freedom with ", size(),
           "; use at most ", most);
    }
  }
  return options.d_max.value_or(std::min(model.root_size(), most));
}

std::vector<MatrixView> views_of(const Panel& panel) {
  std::vector<MatrixView> views{panel.y};
  views.insert(views.end(), panel.x.begin(), panel.x.end());
  if (weighted(panel)) views.push_back(panel.weights);
  return views;
}

}  // namespace phtt::core
