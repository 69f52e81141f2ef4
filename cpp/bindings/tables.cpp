#include "tables.hpp"

#include <pybind11/numpy.h>

#include "arrow_text.hpp"
#include "gil.hpp"
#include "phtt/long_table.hpp"

namespace phtt::python {
namespace {

namespace py = pybind11;

/// Contiguous and aligned, by a copy if need be.
template <class Value>
using Flat =
    py::array_t<Value, int{py::array::c_style} + int{py::detail::npy_api::NPY_ARRAY_ALIGNED_}>;

Execution on_threads(Index n_threads) { return {n_threads, {}}; }

/// Calls `use` with the labels of an Arrow column or of an array of str. Gives None for a column
/// that holds anything else. Python's strings are safe to read only while the GIL is held.
template <class Use>
py::object with_text(const py::object& column, const Use& use) {
  if (py::isinstance<py::array>(column)) {
    const auto array = py::array::ensure(column, py::array::c_style);
    if (!array || array.dtype().kind() != 'O') return py::none();
    const auto* items = static_cast<PyObject* const*>(array.data());
    std::vector<std::string_view> texts;
    texts.reserve(array.size());
    for (Index row = 0; row < array.size(); ++row) {
      if (items[row] == nullptr || !PyUnicode_CheckExact(items[row])) return py::none();
      Py_ssize_t size = 0;
      const char* bytes = PyUnicode_AsUTF8AndSize(items[row], &size);
      if (bytes == nullptr) {  // A lone surrogate has no UTF-8.
        PyErr_Clear();
        return py::none();
      }
      texts.emplace_back(bytes, size);
    }
    return use(Labels::text(texts.data(), array.size()), true);
  }
  if (!py::hasattr(column, "__arrow_c_stream__")) return py::none();
  const py::object capsule = column.attr("__arrow_c_stream__")();
  void* stream = PyCapsule_GetPointer(capsule.ptr(), "arrow_array_stream");
  if (stream == nullptr) throw py::error_already_set();
  ArrowText text;
  if (!text.open(*static_cast<ArrowArrayStream*>(stream))) return py::none();
  const auto read = [&](Index first, Index count, std::string_view* out) {
    text.read(first, count, out);
  };
  return use(Labels(read, text.rows()), false);
}

py::object coded(const Labels& labels, bool needs_gil, Index n_threads) {
  Flat<Index> codes(labels.rows);
  Index* out = codes.mutable_data();
  const std::vector<Index> rows = [&] {
    if (needs_gil) return detail::code_labels(labels, out, on_threads(n_threads));
    const WithoutGil released;
    return detail::code_labels(labels, out, on_threads(n_threads));
  }();
  return py::make_tuple(codes, Flat<Index>(static_cast<Index>(rows.size()), rows.data()));
}

py::object code_integers(const Flat<std::int64_t>& column, Index n_threads) {
  // The labels index a table, so no other Python thread may change them meanwhile.
  return coded({column.data(), column.size()}, true, n_threads);
}

py::object code_text(const py::object& column, Index n_threads) {
  return with_text(column, [&](const Labels& labels, bool needs_gil) {
    return coded(labels, needs_gil, n_threads);
  });
}

bool may_look_alike(const py::object& column) {
  const py::object answer = with_text(column, [](const Labels& labels, bool /*needs_gil*/) {
    return py::bool_(detail::may_look_alike(labels));
  });
  return answer.is_none() || answer.cast<bool>();
}

/// The rows' places on a grid, checked once for all the columns.
class Placement {
 public:
  Placement(Flat<Index> period_of, Flat<Index> unit_of, Index periods, Index units)
      : period_of_(std::move(period_of)),
        unit_of_(std::move(unit_of)),
        places_{period_of_.data(), unit_of_.data(), unit_of_.size(), periods, units} {
    if (period_of_.size() != places_.rows) throw InvalidInput("each row needs a period and a unit");
    const WithoutGil released;
    arrangement_ = detail::arrangement_of(places_);
  }

  bool repeats() const { return arrangement_.repeated_row >= 0; }

  py::array grid(const Flat<double>& values, Index n_threads) const {
    if (values.size() != places_.rows) throw InvalidInput("each row needs one value");
    py::array_t<double, py::array::f_style> filled({places_.periods, places_.units});
    double* out = filled.mutable_data();
    {
      const WithoutGil released;
      detail::fill_grid(places_, arrangement_, values.data(), out, on_threads(n_threads));
    }
    return std::move(filled);
  }

  /// As detail::one_value_each, which gives `blank` to what has no row. An empty `used` marks all.
  py::tuple one_each(bool by_unit, const Flat<std::int64_t>& values, const Flat<bool>& used,
                     std::int64_t blank) const {
    if (values.size() != places_.rows || (used.size() > 0 && used.size() != places_.rows))
      throw InvalidInput("each row needs one value");
    Flat<std::int64_t> found(by_unit ? places_.units : places_.periods);
    std::fill_n(found.mutable_data(), found.size(), blank);
    const Index odd =
        detail::one_value_each(places_, by_unit, values.data(),
                               used.size() > 0 ? used.data() : nullptr, found.mutable_data());
    return py::make_tuple(found, odd);
  }

  /// The spells, and for each variable the column of a packed panel. None if that would have more
  /// than `most` cells.
  py::object packed(const py::list& variables, Index most) const {
    const detail::Spells spells = detail::spells_of(places_);
    if (spells.cells() > most) return py::none();
    py::list columns;
    for (const py::handle variable : variables) {
      const auto values = variable.cast<Flat<double>>();
      if (values.size() != places_.rows) throw InvalidInput("each row needs one value");
      py::array_t<double> column({spells.cells(), Index{1}});
      detail::fill_spells(places_, spells, values.data(), column.mutable_data());
      columns.append(column);
    }
    Flat<Index> bounds({places_.units, Index{2}});
    for (Index i = 0; i < places_.units; ++i) {
      bounds.mutable_at(i, 0) = spells.units[i].first;
      bounds.mutable_at(i, 1) = spells.units[i].end;
    }
    return py::make_tuple(bounds, columns);
  }

 private:
  Flat<Index> period_of_;
  Flat<Index> unit_of_;
  detail::Places places_;
  detail::Arrangement arrangement_;
};

}  // namespace

void register_tables(py::module_& module) {
  module.def("code_integers", code_integers);
  module.def("code_text", code_text);
  module.def("may_look_alike", may_look_alike);
  py::class_<Placement>(module, "Placement", py::module_local())
      .def(py::init<Flat<Index>, Flat<Index>, Index, Index>())
      .def("repeats", &Placement::repeats)
      .def("grid", &Placement::grid)
      .def("one_each", &Placement::one_each)
      .def("packed", &Placement::packed);
}

}  // namespace phtt::python
