package texts

import (
	"fmt"
	"slices"
	"strings"

	"github.com/breather/breather/internal/enum"
	"github.com/breather/breather/internal/suggest"
)

// locales are those that Discord sends with an interaction.
var locales = enum.Set[string]{Values: []string{
	"bg", "cs", "da", "de", "el", "en-GB", "en-US", "es-419", "es-ES", "fi", "fr", "hi", "hr", "hu", "id", "it",
	"ja", "ko", "lt", "nl", "no", "pl", "pt-BR", "ro", "ru", "sv-SE", "th", "tr", "uk", "vi", "zh-CN", "zh-TW",
}}

// Locales lists Discord's locales.
func Locales() []string { return slices.Clone(locales.Values) }

// ParseLocale returns one of Discord's locales, given in any letter case.
func ParseLocale(written string) (string, error) {
	locale, known := locales.Lookup(written)
	if !known {
		return "", fmt.Errorf("unknown locale %s%s", suggest.Quote(written), localeHint(written))
	}
	return locale, nil
}

// SameLanguage reports whether two locales differ at most in their region.
func SameLanguage(a, b string) bool { return languageOf(a) == languageOf(b) }

func languageOf(locale string) string {
	language, _, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(locale), "_", "-"), "-")
	return language
}

// localeHint goes by the language, as codes of two letters all resemble each other.
func localeHint(written string) string {
	same := slices.DeleteFunc(Locales(), func(locale string) bool { return !SameLanguage(locale, written) })
	if len(same) == 0 {
		return " (Discord has " + strings.Join(locales.Values, ", ") + ")"
	}
	return " (use " + strings.Join(same, " or ") + ")"
}
