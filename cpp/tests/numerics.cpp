// The numerical building blocks, each against its defining identity.

#include "check.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/krylov.hpp"
#include "linalg/products.hpp"
#include "spline/filter.hpp"
#include "spline/spline.hpp"
#include "support/distributions.hpp"
#include "support/random.hpp"

using namespace phtt::core;
using phtt::Index;

namespace {

Mat noise(Index rows, Index cols) {
  Random random(rows, cols);
  Mat values(rows, cols);
  for (Index i = 0; i < values.size(); ++i) values(i) = random.symmetric();
  return values;
}

Mat plain_product(const Mat& a, const Mat& b) {
  Mat c = Mat::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < a.cols(); ++k) c.col(j) += a.col(k) * b(k, j);
  }
  return c;
}

double distance(const Mat& a, const Mat& b) { return (a - b).norm(); }

void check_eigenpairs(const Vec& spectrum) {
  const Index size = spectrum.size();
  CAPTURE(size);
  Mat matrix = sandwich(orthonormalize(noise(size, size)), Mat(spectrum.asDiagonal()));
  mirror_lower(matrix);
  for (const Mat& a : {matrix, Mat(spectrum.asDiagonal())}) {
    const Eigensolver solver(a);
    const Vec values = solver.values(size);
    const Mat vectors = solver.vectors(values);
    const double tolerance = 1e-13 * real(size) * std::max(spectrum.norm(), 1.0);
    CHECK(distance(values, spectrum) <= tolerance);
    CHECK(distance(product(a, vectors), vectors * values.asDiagonal()) <= tolerance);
    CHECK(distance(gram(vectors), Mat::Identity(size, size)) <= 1e-13 * real(size));
  }
}

}  // namespace

TEST_CASE("products equal the plain loop") {
  for (const Index rows : {0, 1, 2, 3, 7, 12, 19, 230}) {
    for (const Index cols : {0, 1, 2, 3, 4, 5, 11, 197}) {
      for (const Index depth : {0, 1, 5, 70, 390}) {
        INFO(rows, " x ", depth, " times ", depth, " x ", cols);
        const Mat a = noise(rows, depth);
        const Mat b = noise(depth, cols);
        const Mat expected = plain_product(a, b);
        CHECK(distance(product(a, b), expected) <= 1e-10);
        CHECK(distance(outer(a, b.transpose()), expected) <= 1e-10);
        CHECK(distance(cross(a.transpose(), b), expected) <= 1e-10);
        if (rows == 0) CHECK(distance(gram(b), plain_product(b.transpose(), b)) <= 1e-10);
      }
    }
  }
}

TEST_CASE("products in single precision equal the plain loop") {
  for (const Index rows : {1, 7, 16, 53, 120}) {
    for (const Index cols : {1, 3, 6, 65, 131}) {
      const Index count = 1 + (rows + cols) % 13;
      std::vector<std::vector<float>> memory;
      const auto singles = [&](const Mat& values) {
        const Index height = round_up(values.rows(), 2 * kernel().width);
        const kernels::Singles out{memory.emplace_back(height * values.cols(), NAN).data(), height,
                                   values.cols()};
        kernel().narrow(source_of(values), nullptr, nullptr, 1, values.rows(), out);
        return out;
      };
      const Mat a = noise(rows, cols);
      const Mat right = noise(cols, count);
      const Mat left = noise(rows, count);
      Mat images = Mat::Ones(singles(a).height, count);
      kernel().single_product(singles(a), singles(right), target_of(images));
      images.topRows(rows) -= plain_product(a, right);
      CHECK((images.array() - 1).abs().maxCoeff<Eigen::PropagateNaN>() < 2e-5);
      Mat responses = Mat::Ones(cols, count);
      kernel().single_cross(singles(a), singles(left), target_of(responses));
      responses -= plain_product(a.transpose(), left);
      CHECK((responses.array() - 1).abs().maxCoeff<Eigen::PropagateNaN>() < 2e-5);
    }
  }
}

TEST_CASE("eigenpairs of spread clustered and singular spectra") {
  for (const Index size : {1, 2, 3, 5, 8, 31, 70}) {
    const Vec falling = Vec::LinSpaced(size, real(size), 1);
    check_eigenpairs(falling);
    check_eigenpairs(Vec::Ones(size));
    check_eigenpairs(Vec::Zero(size));
    check_eigenpairs((falling.array() - real(size)).exp());
    check_eigenpairs(1 + 1e-14 * falling.array());
    check_eigenpairs((falling.array() - real(size) + 2).max(0.0));
  }
}

TEST_CASE("resolvent sum equals its definition") {
  const Index size = 13;
  const Eigensolver solver(gram(noise(20, size)));
  const Vec values = solver.values(size);
  const Mat vectors = solver.vectors(values);
  const Mat right = project_off(vectors.leftCols(3), noise(size, 6));
  Mat expected = Mat::Zero(2, 2);
  for (Index l = 0; l < 3; ++l) {
    for (Index k = 3; k < size; ++k) {
      const Mat c = cross(right.middleCols(2 * l, 2), vectors.col(k));
      expected += outer(c, c) / (values[l] - values[k]);
    }
  }
  CHECK(distance(solver.resolvent_sum(values.head(3), right), expected) <= 1e-12);
}

TEST_CASE("spline basis diagonalises the penalty") {
  for (const Index periods : {4, 5, 6, 30, 101, 1025, 1030}) {
    CAPTURE(periods);
    const double h = 1 / real(periods - 1);
    Mat q = Mat::Zero(periods, periods - 2);
    Mat r = Mat::Zero(periods - 2, periods - 2);
    for (Index j = 0; j < periods - 2; ++j) {
      q.col(j).segment(j, 3) << 1 / h, -2 / h, 1 / h;
      r(j, j) = 2 * h / 3;
      if (j > 0) r(j, j - 1) = r(j - 1, j) = h / 6;
    }
    const Spline spline(knots_at(std::nullopt, all_positions(periods)));
    const Mat probe = noise(periods, 3);
    const Mat expected = product(q, Cholesky(r).solve(cross(q, probe)));
    Mat rotated;
    spline.rotate(probe.transpose(), rotated);
    CHECK(distance(spline.unrotate(rotated.transpose()), probe) <= 1e-11 * probe.norm());
    CHECK(distance(spline.unrotate(spline.roughness().asDiagonal() * rotated.transpose()),
                   expected) <= 1e-11 * expected.norm());
  }
}

TEST_CASE("the filter's traces are those of the eigenbasis") {
  for (const Index periods : {4, 30, 3000}) {
    const Vec knots = knots_at(std::nullopt, all_positions(periods));
    const Spline spline(knots);
    for (const double spar : {1e-14, 1e-4, 10.0}) {
      const Vec squares = spline.kept(spar).cwiseAbs2();
      const Smoother::Traces found = Smoother(knots, spar).traces(Vec::Constant(periods, 3));
      CHECK(std::abs(found.squares / squares.sum() - 1) < 1e-9);
      CHECK(std::abs(found.fourth_powers / squares.squaredNorm() - 1) < 1e-6);
      CHECK(std::abs(found.weighted / squares.sum() - 3) < 1e-6);
    }
  }
}

TEST_CASE("block Lanczos finds the leading pairs of matrices of any rank") {
  for (const Index rank : {1, 3, 150}) {
    const Mat matrix = gram(noise(rank, 90));
    const Eigenpairs found =
        leading_pairs([&](const Mat& x) { return product(matrix, x); }, noise(90, 5), 4);
    CHECK(distance(found.values, Eigensolver(matrix).values(4)) <= 1e-12 * matrix.norm());
    CHECK(distance(product(matrix, found.vectors), found.vectors * found.values.asDiagonal()) <=
          1e-10 * matrix.norm());
    CHECK(distance(gram(found.vectors), Mat::Identity(4, 4)) < 1e-12);
  }
}

TEST_CASE("critical values are those of the tables") {
  CHECK(std::abs(normal_critical_value(0.01) - 2.326347874) < 1e-8);
  CHECK(std::abs(chi_squared_critical_value(0.05, 1) - 3.841458821) < 1e-8);
  CHECK(std::abs(chi_squared_critical_value(0.05, 2) - 5.991464547) < 1e-8);
  CHECK(std::abs(chi_squared_critical_value(0.01, 7) - 18.47530691) < 1e-7);
}

TEST_CASE("tails of F are those of SciPy") {
  CHECK(std::abs(f_tail(2.5, 1, 7) / 0.157859322796 - 1) < 1e-9);
  CHECK(std::abs(f_tail(0.4, 2, 1) / 0.7453559925 - 1) < 1e-9);
  CHECK(std::abs(f_tail(3.1, 3, 10) / 0.0760538462777 - 1) < 1e-9);
  CHECK(std::abs(f_tail(1.7, 4, 33) / 0.1735281092 - 1) < 1e-9);
  CHECK(std::abs(f_tail(9.0, 7, 5) / 0.0139260622389 - 1) < 1e-9);
  CHECK(std::abs(f_tail(4.0, 15, 2000) / 3.31404640101e-07 - 1) < 1e-9);
}

TEST_CASE("tails fall to zero with any degrees of freedom") {
  CHECK(std::abs(student_two_tails(30, 17995) / 5.40143767042e-193 - 1) < 1e-9);
  for (const Index df : {1, 2, 45, 2200, 17995}) {
    double before = 1;
    for (int step = 0; step < 200; ++step) {
      const double t = std::pow(1.1, step);
      const double tails = student_two_tails(t, df);
      CHECK((tails >= 0 && tails <= before && f_tail(t, 3, df) <= 1));
      before = tails;
    }
    CHECK((df < 45 || before == 0));
  }
}

TEST_CASE("large products and many right sides equal the plain loop") {
  for (const Index size : {255, 256, 400}) {
    for (const Index depth : {1, 5, 70}) {
      const Mat a = noise(depth, size);
      const Mat b = noise(depth, size + 1);
      CHECK((gram(a) - plain_product(a.transpose(), a)).norm() <= 1e-10);
      CHECK((cross(a, b) - plain_product(a.transpose(), b)).norm() <= 1e-10);
    }
  }
  const Mat a = gram(noise(40, 12));
  for (const Index count : {9, 10, 12}) {
    CHECK((product(a, Cholesky(a).solve(noise(12, count))) - noise(12, count)).norm() <= 1e-12);
  }
}

TEST_CASE("Cholesky solves across panels and names the dependent column") {
  for (const Index size : {1, 7, 8, 9, 16, 43}) {
    CAPTURE(size);
    Mat columns = noise(3 * size, size);
    const Mat right = noise(size, 3);
    CHECK(distance(product(gram(columns), Cholesky(gram(columns)).solve(right)), right) <= 1e-12);
    columns = side_by_side(side_by_side(columns, columns.rowwise().sum()), noise(3 * size, 1));
    CHECK(Cholesky(gram(columns), 1e-9).dependent() == size);
  }
}
