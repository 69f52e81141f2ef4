#include "panel/identification.hpp"

#include "panel/moments/moment_source.hpp"

namespace phtt::core {
namespace {

/// The outcome's entry, and those of the `kept` regressors.
template <class Values>
Values kept_variables(const Values& values, const std::vector<Index>& kept) {
  Values result{values.front()};
  for (const Index p : kept) result.push_back(values[p + 1]);
  return result;
}

}  // namespace

void fail_unidentified(std::vector<Index> regressors, const std::string& message) {
  throw Unidentified(message + ". drop_absorbed=True drops such regressors", std::move(regressors));
}

Panel without_regressors(Panel panel, const std::vector<Index>& dropped) {
  if (dropped.empty()) return panel;
  const Model model = make_model(panel);
  const std::vector<Index> kept = kept_positions(model.regressors(), dropped);
  panel.names = kept_variables(model.names, kept);
  panel.single_precision = kept_variables(model.single_precision, kept);
  const std::vector<MatrixView> views = kept_variables(views_of(panel), kept);
  panel.x.assign(views.begin() + 1, views.end());
  return panel;
}

Moments without_regressors(const Moments& moments, const std::vector<Index>& dropped) {
  if (dropped.empty()) return moments;
  require_intact(moments);
  const Index variables = count_of(moments.internal.names);
  const Index periods = moments.periods();
  std::vector<Index> kept = kept_positions(variables - 1, dropped);
  Moments fewer = moments;
  fewer.internal.names = kept_variables(moments.internal.names, kept);
  kept.insert(kept.begin(), -1);  // The outcome.
  std::vector<Index> entries;
  for (const Index p : kept) {
    for (Index t = 0; t < periods; ++t) entries.push_back((p + 1) * periods + t);
  }
  for (const Index p : kept) entries.push_back(variables * periods + p + 1);
  fewer.internal.mean = to_vector(rows_at(to_eigen(moments.internal.mean), entries));
  fewer.internal.products =
      to_matrix(rows_at(columns_at(to_eigen(moments.internal.products), entries), entries));
  return fewer;
}

}  // namespace phtt::core
