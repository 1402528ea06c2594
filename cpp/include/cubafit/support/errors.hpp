#pragma once

#include <array>
#include <cstdint>
#include <cstdio>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

namespace cubafit {

/// An argument is wrong. The message names it, says what is wrong and where.
class [[gnu::visibility("default")]] InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// The fit failed. The message says why, and what to try.
class [[gnu::visibility("default")]] FitError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A doubt about a result. Results carry their warnings; nothing is printed.
struct Warning {
  /// `argument`: one that is allowed, but may not be what was meant.
  enum class Kind : std::uint8_t { identifiability, refit, accuracy, argument, local_minimum };
  Kind kind;
  std::string message;
};

namespace detail {

using Warnings = std::vector<Warning>;

/// A word or a number in a message. It refers to its argument, and formats nothing until asked.
class Part {
 public:
  Part(const char* words) : words_(words) {}
  Part(const std::string& words) : words_(words.c_str()) {}
  Part(double number, int digits = 6) : number_(number), digits_(digits) {}
  template <class Integer, class = std::enable_if_t<std::is_integral_v<Integer>>>
  Part(Integer number) : Part(static_cast<double>(number), 19) {}

  [[gnu::cold]] static std::string join(std::initializer_list<Part> parts) {
    std::string joined;
    for (const Part& part : parts) {
      std::array<char, 32> buffer{};
      std::snprintf(buffer.data(), buffer.size(), "%.*g", part.digits_, part.number_);
      joined += part.words_ != nullptr ? part.words_ : buffer.data();
    }
    return joined;
  }

  [[noreturn, gnu::cold]] static void refuse(std::initializer_list<Part> parts) {
    throw InputError(join(parts));
  }

 private:
  const char* words_ = nullptr;
  double number_ = 0;
  int digits_ = 6;
};

template <class... Parts>
std::string text(const Parts&... parts) {
  return Part::join({parts...});
}

template <class... Parts>
void require(bool holds, const Parts&... parts) {
  if (!holds) Part::refuse({parts...});
}

[[gnu::cold, gnu::noinline]] inline void add_warning(Warnings& warnings, Warning::Kind kind,
                                                     std::initializer_list<Part> parts) {
  warnings.push_back({kind, Part::join(parts)});
}

template <class... Parts>
void warn(Warnings& warnings, Warning::Kind kind, const Parts&... parts) {
  add_warning(warnings, kind, {parts...});
}

/// "a", "a and b", "a, b and c"; a long list ends with the number left out.
[[gnu::cold]] inline std::string enumerate(const std::vector<std::string>& items) {
  const std::size_t shown = items.size() > 8 ? 6 : items.size();
  std::string joined;
  for (std::size_t i = 0; i < shown; ++i) {
    joined += text(i == 0 ? "" : i + 1 == items.size() ? " and " : ", ", items[i]);
  }
  return shown == items.size() ? joined : text(joined, " and ", items.size() - shown, " more");
}

inline std::string percent(double share) {
  return text(Part(100 * share, share < 0.995 ? 2 : 4), " %");
}

}  // namespace detail
}  // namespace cubafit
