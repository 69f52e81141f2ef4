/// Structs cross into Python as dicts, enumerations as names, and numbers in bulk as arrays.
/// Plain data pickles.
#pragma once

#include <pybind11/numpy.h>

#include <algorithm>
#include <cstdint>
#include <type_traits>
#include <unordered_map>

#include "enumerations.hpp"
#include "gil.hpp"
#include "phtt/long_table.hpp"
#include "records.hpp"

namespace phtt::python {

namespace py = pybind11;

template <class T>
constexpr bool kIsOptional = false;
template <class T>
constexpr bool kIsOptional<std::optional<T>> = true;
template <class T>
constexpr bool kIsVector = false;
template <class T>
constexpr bool kIsVector<std::vector<T>> = true;

/// The Python string for a name that lives as long as the program. Making the
/// strings anew would take a twentieth of a small fit. The GIL guards the table.
inline py::handle interned(const char* name, char dot = '.') {
  static std::unordered_map<const char*, py::handle> strings;
  py::handle& string = strings[name];
  if (string) return string;
  std::string spelled = name;
  std::replace(spelled.begin(), spelled.end(), '.', dot);
  string = PyUnicode_InternFromString(spelled.c_str());
  if (!string) throw py::error_already_set();
  return string;
}

/// A field's key in its dict. The dots of stored names become underscores.
inline py::handle key_of(const char* field) { return interned(field, '_'); }

/// An array that takes over `values`, without a copy unless they are few.
inline py::array to_array(std::vector<double>& values, py::array::ShapeContainer shape) {
  using Array = py::array_t<double, py::array::f_style>;
  // Below this many values, copying is cheaper than handing over the vector's memory.
  constexpr std::size_t kLeastValuesToMove = 4096;
  if (values.size() < kLeastValuesToMove) return Array(std::move(shape), values.data());
  auto owned = std::make_unique<std::vector<double>>(std::move(values));
  const py::capsule owner(owned.get(),
                          [](void* p) { delete static_cast<std::vector<double>*>(p); });
  return Array(std::move(shape), owned.release()->data(), owner);
}

using Notes = decltype(Description::notes);
/// Python holds this in a capsule, which alone does not pickle.
using SharedEffects = decltype(Counterfactual::internal);
inline constexpr const char* kEffectsCapsule = "phtt.effects";

/// May move from `value`.
template <class T>
py::object to_python(T& value) {
  if constexpr (std::is_enum_v<T>) {
    static const Names all = names(value);
    return py::reinterpret_borrow<py::object>(interned(all.at(static_cast<std::size_t>(value))));
  } else if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string> ||
                       std::is_same_v<T, const char*>) {
    return py::cast(value);
  } else if constexpr (kIsOptional<T>) {
    return value ? to_python(*value) : py::none();
  } else if constexpr (std::is_same_v<T, Matrix>) {
    return to_array(value.values, {value.rows, value.cols});
  } else if constexpr (std::is_same_v<T, std::vector<double>>) {
    return to_array(value, {static_cast<Index>(value.size())});
  } else if constexpr (std::is_same_v<T, std::vector<std::uint8_t>>) {
    return py::bytes(reinterpret_cast<const char*>(value.data()), value.size());
  } else if constexpr (std::is_same_v<T, Notes>) {
    py::dict notes;
    for (const auto& [key, note] : value) notes[py::str(key)] = note;
    return notes;
  } else if constexpr (std::is_same_v<T, SharedEffects>) {
    return py::capsule(new T(value), kEffectsCapsule, [](void* p) { delete static_cast<T*>(p); });
  } else if constexpr (kIsVector<T>) {
    py::list list;
    for (auto& item : value) list.append(to_python(item));
    return list;
  } else {
    py::dict dict;
    fields(value, [&](const char* name, auto& field) { dict[key_of(name)] = to_python(field); });
    return dict;
  }
}

inline std::string must_be_message(const char* name, const std::string& wanted, py::handle got) {
  return std::string(name) + " must be " + wanted + "; got " + py::repr(got).cast<std::string>();
}

inline int enum_from(const char* name, py::handle object, const Names& all) {
  const std::string given = py::isinstance<py::str>(object) ? object.cast<std::string>() : "";
  std::string valid;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (all[i] != nullptr && given == all[i]) return static_cast<int>(i);
  }
  for (const char* option : all) {
    if (option != nullptr) valid += std::string(valid.empty() ? "'" : ", '") + option + "'";
  }
  throw InvalidInput(must_be_message(name, "one of " + valid, object));
}

template <class T>
T number_from(const char* name, py::handle object) {
  constexpr bool kFlag = std::is_same_v<T, bool>;
  constexpr bool kWhole = !kFlag && std::is_integral_v<T>;
  const char* wanted = kFlag ? "True or False" : kWhole ? "a whole number" : "a number";
  py::detail::make_caster<T> caster;
  const bool fits_kind =
      kFlag || (!PyBool_Check(object.ptr()) && (!kWhole || PyIndex_Check(object.ptr())));
  if (fits_kind && caster.load(object, /*convert=*/!kFlag)) return py::detail::cast_op<T>(caster);
  if (kWhole && fits_kind) throw InvalidInput(must_be_message(name, "from 0 to 2**63 - 1", object));
  throw py::type_error(must_be_message(name, wanted, object));
}

inline void from_python(const char* name, py::handle object, Panel& panel);

/// None leaves `value` at its default.
template <class T>
void from_python(const char* name, py::handle object, T& value) {
  if (object.is_none()) return;
  if constexpr (std::is_enum_v<T>) {
    value = static_cast<T>(enum_from(name, object, names(value)));
  } else if constexpr (std::is_arithmetic_v<T>) {
    value = number_from<T>(name, object);
  } else if constexpr (std::is_same_v<T, std::string>) {
    value = object.cast<std::string>();
  } else if constexpr (kIsOptional<T>) {
    from_python(name, object, value.emplace());
  } else if constexpr (std::is_same_v<T, Matrix> || std::is_same_v<T, std::vector<double>>) {
    constexpr bool kMatrix = std::is_same_v<T, Matrix>;
    const auto array =
        py::array_t<double, py::array::f_style | py::array::forcecast>::ensure(object);
    if (!array || (kMatrix ? array.ndim() != 2 : array.ndim() > 1)) {
      throw py::type_error(
          must_be_message(name, kMatrix ? "a matrix" : "a sequence of numbers", object));
    }
    std::vector<double> values(array.data(), array.data() + array.size());
    if constexpr (kMatrix) {
      value = {array.shape(0), array.shape(1), std::move(values)};
    } else {
      value = std::move(values);
    }
  } else if constexpr (std::is_same_v<T, std::vector<std::uint8_t>>) {
    const auto bytes = object.cast<std::string_view>();
    value.assign(bytes.begin(), bytes.end());
  } else if constexpr (std::is_same_v<T, Notes>) {
    for (const auto item : object.cast<py::dict>())
      value[item.first.cast<std::string>()] = item.second.cast<std::string>();
  } else if constexpr (std::is_same_v<T, SharedEffects>) {
    const void* const held = PyCapsule_GetPointer(object.ptr(), kEffectsCapsule);
    if (held == nullptr) throw py::error_already_set();
    value = *static_cast<const T*>(held);
  } else if constexpr (kIsVector<T>) {
    if (!py::isinstance<py::iterable>(object)) {
      from_python(name, object, value.emplace_back());
      return;
    }
    if constexpr (std::is_same_v<T, std::vector<Index>>) {
      if (py::isinstance<py::array_t<Index>>(object)) {
        const auto array = py::array_t<Index, py::array::c_style>::ensure(object);
        value.assign(array.data(), array.data() + array.size());
        return;
      }
    }
    for (const py::handle item : object) from_python(name, item, value.emplace_back());
  } else {
    const auto dict = object.cast<py::dict>();
    std::size_t known = 0;
    fields(value, [&](const char* field_name, auto& field) {
      if (PyObject* item = PyDict_GetItem(dict.ptr(), key_of(field_name).ptr())) {
        from_python(field_name, item, field);
        ++known;
      }
    });
    if (known == dict.size()) return;
    const py::set unknown(dict);
    fields(value, [&](const char* field_name, auto& /*field*/) {
      unknown.attr("discard")(key_of(field_name));
    });
    throw py::type_error("the core does not know the keys " +
                         py::repr(unknown).cast<std::string>());
  }
}

/// Reads a matrix in place. Python has made sure of its type and alignment.
inline MatrixView view_from(py::handle object) {
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (!py::isinstance<py::array_t<double>>(object) || array.ndim() != 2) {
    throw py::type_error("a panel's variables must stay two-dimensional float64 arrays");
  }
  constexpr auto kSize = static_cast<Index>(sizeof(double));
  return {static_cast<const double*>(array.data()), array.shape(0), array.shape(1),
          array.strides(0) / kSize, array.strides(1) / kSize};
}

/// The views last as long as the Python object does, which never replaces its arrays.
inline void from_python(const char* /*name*/, py::handle object, Panel& panel) {
  panel.y = view_from(object.attr(interned("y")));
  for (const py::handle x : object.attr(interned("x"))) panel.x.push_back(view_from(x));
  if (const py::object weights = object.attr(interned("weights")); !weights.is_none()) {
    panel.weights = view_from(weights);
  }
  if (const py::object bounds = py::getattr(object, interned("spells"), py::none());
      !bounds.is_none()) {
    detail::Spells spells{object.attr(interned("shape"))[py::int_(0)].cast<Index>(), {}};
    const auto array = bounds.cast<py::array_t<Index>>();
    for (Index i = 0; i < array.shape(0); ++i) spells.add(array.at(i, 0), array.at(i, 1));
    panel.spells = std::make_shared<detail::Spells>(std::move(spells));
  }
  from_python("intercept", object.attr(interned("intercept")), panel.intercept);
  from_python("names", object.attr(interned("names")), panel.names);
  from_python("mapped", object.attr(interned("mapped")), panel.memory_mapped);
  for (const py::handle flag : py::getattr(object, interned("single_precision"), py::tuple())) {
    panel.single_precision.push_back(flag.cast<bool>());
  }
  for (const py::handle term : object.attr(interned("further"))) {
    FurtherEffect& effect = panel.further_effects.emplace_back();
    from_python("kind", term.attr(interned("kind")), effect.kind);
    from_python("name", term.attr(interned("name")), effect.name);
    effect.values = view_from(term.attr(interned("values")));
  }
  const auto labeller = [object](int axis) {
    return [object, axis](Index position) {
      const WithGil gil;
      return object.attr("label")(axis, position).cast<std::string>();
    };
  };
  panel.period_label = labeller(0);
  panel.unit_label = labeller(1);
}

}  // namespace phtt::python
