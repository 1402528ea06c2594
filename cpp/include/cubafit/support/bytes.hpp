#pragma once

// Values as bytes, for another process that runs the same build. A struct that is not plain lists
// its members once, in `static auto fields(Self& self)`.

#include <cstring>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

#include "cubafit/support/dense.hpp"
#include "cubafit/support/errors.hpp"

namespace cubafit::detail {

class Packer {
 public:
  template <class... Values>
  static std::string pack(const Values&... values) {
    Packer packer;
    (packer.put(values), ...);
    return std::move(packer.bytes_);
  }

 private:
  template <class T>
  void put_array(const T* first, Index count) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      bytes_.append(reinterpret_cast<const char*>(first), count * sizeof(T));
    } else {
      for (Index i = 0; i < count; ++i) put(first[i]);
    }
  }

  template <class T>
  void put(const T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      put_array(&value, 1);
    } else if constexpr (std::is_same_v<T, Vector> || std::is_same_v<T, Matrix>) {
      put(value.rows());
      put(value.cols());
      put_array(value.data(), value.size());
    } else if constexpr (std::is_same_v<T, std::string>) {
      put(std::vector<char>(value.begin(), value.end()));
    } else {
      std::apply([this](const auto&... field) { (this->put(field), ...); }, T::fields(value));
    }
  }

  template <class T>
  void put(const std::vector<T>& values) {
    put(values.size());
    put_array(values.data(), static_cast<Index>(values.size()));
  }

  std::string bytes_;
};

class Unpacker {
 public:
  /// Reads the values that were packed first; there may be more.
  template <class... Values>
  static void unpack(const std::string& bytes, Values&... values) {
    Unpacker unpacker(bytes);
    (unpacker.get(values), ...);
  }

 private:
  explicit Unpacker(const std::string& bytes) : bytes_(bytes) {}

  void require_left(std::size_t count) const {
    require(count <= bytes_.size() - place_, "a message from another process is cut short, or ",
            "from another version of cubafit");
  }

  template <class T>
  void get_array(T* first, std::size_t count) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      require_left(count * sizeof(T));
      if (count > 0) std::memcpy(static_cast<void*>(first), &bytes_[place_], count * sizeof(T));
      place_ += count * sizeof(T);
    } else {
      for (std::size_t i = 0; i < count; ++i) get(first[i]);
    }
  }

  std::size_t get_size() {
    std::size_t size = 0;
    get(size);
    return size;
  }

  template <class T>
  void get(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      get_array(&value, 1);
    } else if constexpr (std::is_same_v<T, Vector> || std::is_same_v<T, Matrix>) {
      const std::size_t rows = get_size(), columns = get_size();
      require_left(rows * columns);
      value.resize(static_cast<Index>(rows), static_cast<Index>(columns));
      get_array(value.data(), rows * columns);
    } else if constexpr (std::is_same_v<T, std::string>) {
      std::vector<char> letters;
      get(letters);
      value.assign(letters.begin(), letters.end());
    } else {
      std::apply([this](auto&... field) { (this->get(field), ...); }, T::fields(value));
    }
  }

  template <class T>
  void get(std::vector<T>& values) {
    const std::size_t size = get_size();
    require_left(size);
    values.resize(size);
    get_array(values.data(), size);
  }

  const std::string& bytes_;
  std::size_t place_ = 0;
};

}  // namespace cubafit::detail
