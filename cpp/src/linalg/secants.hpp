/// The memory of L-BFGS (Nocedal and Wright 2006, section 7.2): the last steps, and how they
/// changed the gradient.
#pragma once

#include "linalg/dense.hpp"

namespace phtt::core {

class Secants {
 public:
  /// Sets `step`. preconditioner.apply(vector) multiplies by the first inverse Hessian.
  template <class Preconditioner>
  void plan(const Preconditioner& preconditioner, const Vec& gradient, Vec& step) {
    step = gradient;
    remove_changes(step);
    preconditioner.apply(step);
    add_steps(step);
  }
  /// `change` is the fall in the gradient over `length` times `step`. Their product must be
  /// positive.
  void add(const Vec& step, double length, const Vec& change);
  void clear() { count_ = 0; }

 private:
  /// The first and the second loop of their algorithm 7.4.
  void remove_changes(Vec& step);
  void add_steps(Vec& step) const;

  struct Secant {
    Vec step;
    Vec change;
    double inverse_curvature = 0;
    double share = 0;  ///< Workspace of plan.
  };

  std::vector<Secant> secants_;  ///< The first count_ are in use, from the oldest on.
  Index count_ = 0;
};

}  // namespace phtt::core
