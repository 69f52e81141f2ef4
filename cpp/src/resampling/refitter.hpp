/// Fits a model again on some of its periods and units, starting from its fit.
#pragma once

#include "linalg/dense.hpp"
#include "panel/sample.hpp"
#include "spline/spline.hpp"

namespace phtt::core {

using Positions = std::vector<Index>;

/// 0, 1, ..., count - 1.
Positions all_positions(Index count);

/// The trimmed panel's units, grouped into the fit's clusters. Without any, each unit is a group.
std::vector<Positions> unit_groups(const Trimmed& data, const Fit& fit);

class Refitter {
 public:
  /// `data` must outlive this. `fit` is that of the whole panel.
  Refitter(const Trimmed& data, const Fit& fit);

  struct Refit {
    Vec params;
    bool converged = true;
    bool exact = false;  ///< So few distinct units are left that the factors fit them exactly.
  };

  /// Positions are those of the trimmed panel, and may repeat. KSS needs all periods. Throws
  /// InvalidInput if a slope is not identified.
  Refit operator()(const Positions& periods, const Positions& units) const;

  /// A rough count of one refit's operations, which decides whether to use threads.
  double work() const;

 private:
  Refit refit_eup(const Panel& panel, const Model& model, const Positions& periods,
                  const Positions& units) const;

  const Trimmed& data_;
  Fit fit_;
  std::optional<Spline> spline_;
};

}  // namespace phtt::core
