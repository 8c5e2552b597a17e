// As much of the {fmt} library as modules use to print their statistics.
#pragma once

namespace badco {

// `spec` is [[fill]align][+][#][0][width][.precision][type].
inline void set_format(std::ostream& out, const std::string& spec) {
  const char* at = spec.c_str();
  if (at[0] && at[1] && std::strchr("<>^", at[1])) out.fill(*at++);
  for (; *at && std::strchr("<>^+#0", *at); ++at) {
    if (*at == '<') out << std::left;
    if (*at == '+') out << std::showpos;
    if (*at == '#') out << std::showbase;
    if (*at == '0') out << std::internal << std::setfill('0');
  }
  char* end = nullptr;
  out.width(std::strtol(at, &end, 10));
  if (*end == '.') out.precision(std::strtol(end + 1, &end, 10));
  if (*end == 'x' || *end == 'X') out << std::hex;
  if (*end == 'f') out << std::fixed;
  if (*end == 'e') out << std::scientific;
}

template <class T>
std::string formatted(const std::string& spec, const T& value) {
  std::ostringstream out;
  set_format(out << std::boolalpha, spec);
  if constexpr (std::is_enum_v<T> || std::is_same_v<T, uint8_t> || std::is_same_v<T, int8_t>) {
    out << static_cast<long long>(value);
  } else {
    out << value;
  }
  return out.str();
}

using Formatter = std::function<std::string(const std::string&)>;

inline std::string substitute(const std::string& text, const std::vector<Formatter>& values) {
  std::string result;
  for (size_t at = 0, next = 0; at < text.size(); ++at) {
    const bool is_doubled = std::strchr("{}", text[at]) && text[at + 1] == text[at];
    if (text[at] != '{' || is_doubled) {
      result += text[at];
      at += is_doubled;
      continue;
    }
    const std::string field = text.substr(at + 1, text.find('}', at) - at - 1);
    const size_t colon = field.find(':'), index = std::isdigit(field[0]) ? std::stoul(field) : next++;
    result += values.at(index)(colon == field.npos ? "" : field.substr(colon + 1));
    at += field.size() + 1;
  }
  return result;
}

}  // namespace badco

namespace fmt {

template <class... Values>
std::string format(const std::string& text, const Values&... values) {
  return badco::substitute(text, {[&values](const std::string& spec) { return badco::formatted(spec, values); }...});
}

template <class... Values>
void print(const std::string& text, const Values&... values) {
  std::cout << fmt::format(text, values...);
}

template <class... Values>
void print(std::FILE*, const std::string& text, const Values&... values) {
  fmt::print(text, values...);
}

template <class... Values>
void print(std::ostream& out, const std::string& text, const Values&... values) {
  out << fmt::format(text, values...);
}

template <class... Values>
void println(const std::string& text, const Values&... values) {
  fmt::print(text + "\n", values...);
}

}  // namespace fmt
