/// The core's tables of estimators, error types and criteria, as Python reads them.
#pragma once

#include <pybind11/pybind11.h>

#include "enumerations.hpp"

namespace phtt::python {

inline pybind11::dict rule_tables() {
  namespace py = pybind11;
  using namespace core;
  using namespace py::literals;
  py::list estimators;
  py::list error_types;
  py::list criteria;
  for (const EstimatorRule& rule : kEstimators) {
    estimators.append(py::dict("name"_a = rule.name, "title"_a = rule.title));
  }
  for (const ErrorTypeRule& rule : kErrorTypes) {
    error_types.append(py::dict(
        "name"_a = rule.name, "alias"_a = rule.alias, "description"_a = rule.description,
        "uses_kernel"_a = rule.has(kUsesKernel), "uses_blocks"_a = rule.has(kUsesBlocks),
        "corrects_bias"_a = rule.has(kCorrectsBias), "takes_clusters"_a = rule.has(kTakesClusters),
        "needs_full_panel"_a = rule.has(kNeedsFullPanel),
        "takes_weights"_a = !rule.has(kRefusesWeights)));
  }
  for (const CriterionRule& rule : kCriteria) {
    const bool smooths = rule.family == CriterionFamily::sequential_test;
    criteria.append(
        py::dict("name"_a = rule.name, "source"_a = rule.source,
                 "family"_a = python::names(rule.family).at(static_cast<std::size_t>(rule.family)),
                 "by_default"_a = !rule.exact_traces, "smooths"_a = smooths,
                 "needs_time_order"_a = smooths || rule.family == CriterionFamily::tuned));
  }
  return py::dict("estimators"_a = estimators, "error_types"_a = error_types,
                  "criteria"_a = criteria);
}

}  // namespace phtt::python
