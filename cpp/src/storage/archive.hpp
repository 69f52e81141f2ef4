/// Puts a fit or moments into a container, and takes them out again.
#pragma once

#include <optional>
#include <type_traits>

#include "phtt/storage.hpp"
#include "storage/container.hpp"
#include "storage/names.hpp"

namespace phtt::core {

/// One list of calls serves both directions: each call writes its field or overwrites it.
class Archive {
 public:
  enum class Direction { save, load };

  /// `container` must outlive this.
  Archive(Container& container, Direction direction)
      : container_(container), loading_(direction == Direction::load) {}

  /// Whether an optional part is there. Loading makes it if the file has the array `name`.
  template <class Part>
  bool has(const std::string& name, std::optional<Part>& part) const {
    if (loading_ && container_.arrays.count(name) > 0) part = Part();
    return part.has_value();
  }

  /// The form in which fields.hpp calls. Whether a field is sound is checked apart from this.
  template <class Value>
  void operator()(const std::string& name, Value& value, bool /*sound*/) {
    (*this)(name, value);
  }

  void operator()(const std::string& name, std::vector<std::uint8_t>& values);
  /// Stored row after row, as other tools expect.
  void operator()(const std::string& name, Matrix& matrix);
  /// Stored as name.0, name.1, ...
  void operator()(const std::string& name, std::vector<Matrix>& matrices);
  /// Stored as name.0.kind, name.0.effects and so on. They need format 2.
  void operator()(const std::string& name, std::vector<FittedEffect>& terms);
  /// Stored as their bytes in name.text, and where each ends in name.ends.
  void operator()(const std::string& name, std::vector<std::string>& texts);
  /// Stored as name.kinds and name.messages.
  void operator()(const std::string& name, std::vector<Warning>& warnings);
  /// Only tests force a form, so it is not stored.
  void operator()(const std::string& /*name*/, detail::Form& /*form*/) {}

  template <class Value>
  void operator()(const std::string& name, std::optional<Value>& value) {
    if (has(name, value)) (*this)(name, value.value());
  }

  template <class Word>
  void operator()(const std::string& name, std::vector<Word>& values) {
    std::vector<Index> shape{static_cast<Index>(values.size())};
    words(name, shape, values);
  }

  /// An enumeration is stored in the metadata, and a number as an array without dimensions.
  template <class Value>
  void operator()(const std::string& name, Value& value) {
    if constexpr (std::is_enum_v<Value>) {
      value = static_cast<Value>(choice(name, static_cast<std::size_t>(value), names(value)));
    } else {
      std::vector<Index> shape;
      std::vector<std::conditional_t<std::is_same_v<Value, bool>, Index, Value>> values{value};
      words(name, shape, values);
      value = static_cast<Value>(values.front());
    }
  }

  /// Stores a position among `options` by its name, and returns it.
  std::size_t choice(const std::string& name, std::size_t position, const Names& options);

 private:
  /// The array, which is made if saving, and checked if loading.
  StoredArray& array(const std::string& name, const char* type, const std::vector<Index>& shape);
  template <class Word>
  void words(const std::string& name, std::vector<Index>& shape, std::vector<Word>& values);

  Container& container_;
  bool loading_;
};

/// Both throw unless the fit or the moments are whole, and agree with the description.
std::string stored_bytes(Stored stored);
Stored read_stored(std::istream& stream);

}  // namespace phtt::core
