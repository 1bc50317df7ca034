// Package doctest checks that the README and the pages under docs/ match the product.
//
//   - A yaml block is a policy file that loads and passes Config.Check.
//   - A go block that starts with "package" compiles by itself.
//   - Any other go block appears, line for line, in a file under samples/ or in the
//     integration module, where the compiler checks it and a test runs it. Spacing may differ.
//   - A relative link leads to a file, and its anchor to a heading.
//   - The README's table lists every page.
package doctest
