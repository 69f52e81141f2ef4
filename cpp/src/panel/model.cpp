#include "panel/model.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/dense.hpp"
#include "support/errors.hpp"

namespace phtt::core {
namespace {

/// Whether a sample of the values are all single precision numbers. Small whole numbers say
/// nothing, since they are exact in any precision. In ordinary data, the first value settles it.
bool looks_single_precision(const MatrixView& view) {
  constexpr Index kSampledCells = 200;
  constexpr double kExactIntegers = 16777216;  // 2^24
  const Index count = std::min(kSampledCells, view.rows * view.cols);
  bool rounded = false;
  for (Index k = 0; k < count; ++k) {
    const double value = view(k % view.rows, k * view.cols / count);
    if (!(std::abs(value) < std::numeric_limits<float>::max())) continue;  // Also skips NaN.
    if (static_cast<float>(value) != value) return false;
    rounded |= value != std::floor(value) || std::abs(value) > kExactIntegers;
  }
  return rounded;
}

}  // namespace

bool Model::has_effects(Side side) const {
  return effects == AdditiveEffects::twoways ||
         effects == (side == Side::units ? AdditiveEffects::individual : AdditiveEffects::time);
}

Index Model::rank() const {
  return std::min(periods - (has_effects(Side::units) ? 1 : 0),
                  units - (has_effects(Side::periods) ? 1 : 0));
}

Index Model::df_resid(Index factor_dim) const {
  return cells - (units + periods) * factor_dim - regressors() - (intercept ? 1 : 0) -
         (has_effects(Side::units) ? units : 0) - (has_effects(Side::periods) ? periods : 0);
}

Index Model::max_factor_dim() const {
  return df_resid(0) > 0 ? (df_resid(0) - 1) / (units + periods) : -1;
}

Index Model::root_size() const {
  return static_cast<Index>(std::sqrt(real(std::min(periods, units))));
}

Model make_model(Index periods, Index units, std::vector<std::string> names, bool intercept,
                 AdditiveEffects effects) {
  require_member("additive_effects", effects, AdditiveEffects::none, AdditiveEffects::twoways);
  return {periods,
          units,
          periods * units,
          intercept || effects == AdditiveEffects::twoways,
          effects,
          std::move(names),
          {}};
}

Model make_model(const Panel& panel, AdditiveEffects effects) {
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
  Model model = make_model(y.rows, y.cols, std::move(names), panel.intercept, effects);
  model.single_precision = panel.single_precision;
  model.single_precision.resize(variables);
  for (Index a = 1; a < variables; ++a) {
    if (looks_single_precision(views[a])) model.single_precision[a] = true;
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
         " leave no degrees of freedom, even without factors; use more data, or fewer "
         "regressors or additive effects");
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

std::string label(const Panel& panel, Side side, Index position) {
  const auto& labeller = side == Side::periods ? panel.period_label : panel.unit_label;
  return labeller ? labeller(position) : std::to_string(position);
}

std::string cell_label(const Panel& panel, Index period, Index unit) {
  return "unit " + label(panel, Side::units, unit) + ", period " +
         label(panel, Side::periods, period);
}

std::string labels(const Panel& panel, Side side, const std::vector<Index>& positions) {
  constexpr Index kNamed = 20;
  const Index count = count_of(positions);
  std::string names;
  for (Index k = 0; k < std::min(count, kNamed); ++k) {
    names += text(k > 0 ? ", " : "", label(panel, side, positions[k]));
  }
  return count > kNamed ? text(names, " and ", count - kNamed, " more") : names;
}

}  // namespace phtt::core
