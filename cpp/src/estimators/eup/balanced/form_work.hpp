/// How long each form of a full panel's objective would take, in multiply-adds at the speed of a
/// large matrix product. The estimates only choose the form; all forms have the same minima.
#pragma once

#include <algorithm>
#include <cmath>

#include "panel/source.hpp"

namespace phtt::core {

/// The number of principal components that the projected start removes.
inline Index projected_components(const Model& model, Index d) {
  return std::min(std::max(d, model.root_size()), model.rank() - 1);
}

/// One point with its derivatives, from the cross products of `variables` variables of `size`
/// columns.
inline double point_work(double size, double variables) {
  constexpr double kFixedWork = 2e5;
  return kFixedWork + 2.5 * std::pow(size, 3) + 200 * size * size +
         12 * std::pow(variables * size, 2);
}

/// A form that cannot be used, or that `form` rules out, has infinite work.
struct FormWork {
  /// For about `fits` fits with d factors, each from a few starts.
  FormWork(const Sample& sample, Index d, Index fits, detail::Form form) {
    constexpr double kPointsPerFit = 11;
    constexpr double kRoundsPerFit = 7;
    constexpr double kCopyWork = 20;  // For each value.
    constexpr double kWindowShare =
        0.2;  // Of its own cross products, if it shares those of a span.
    // The copy is avoided if the moments of a memory-mapped panel are this many times smaller.
    constexpr double kMappedLength = 4;
    // Cross products with more entries than this, and than the data has, take too much memory.
    constexpr double kManyProducts = 4e6;

    const Model& model = sample.model;
    const Side across = sample.moments ? Side::periods : model.short_side();
    const double rows = real(model.size(other(across)));
    const double cols = real(model.size(across));
    const double variables = real(model.variables());
    const double width = variables * cols;
    const double values = rows * width;
    const double points = kPointsPerFit * real(fits);
    moments = values * (kCopyWork + width / 2) * (sample.span ? kWindowShare : 1) +
              points * point_work(cols, variables);
    if (sample.moments || form == detail::Form::moments) return;
    if (form != detail::Form::passes && sample.panel.memory_mapped && rows > kMappedLength * width)
      return;

    const double start = real(projected_components(model, d));
    const double size = start + 6 * real(d);
    const double rounds = kRoundsPerFit * real(fits);
    const double round =
        2 * (std::max(real(d), 4.0) + 2) + 1.5 * real(d) * size * (variables + 1) / cols;
    subspace = values * (kCopyWork + 3 * start + 1.3 * rounds * round) +
               3 * rounds * (point_work(size, variables) + 8 * std::pow(variables * size, 2));
    stored = values * (2 * kCopyWork + cols / 2 + start + points * (12 + 4 * real(d))) +
             points * (rows * cols * cols / 2 + point_work(cols, 1));
    if (width * width > std::max(values, kManyProducts)) moments = HUGE_VAL;
    if (form == detail::Form::passes) moments = stored = HUGE_VAL;
  }

  double least() const { return std::min({moments, stored, subspace}); }

  double moments = HUGE_VAL;
  double stored = HUGE_VAL;
  double subspace = HUGE_VAL;
};

}  // namespace phtt::core
