package annotation

import (
	"errors"
	"fmt"

	"github.com/breather/breather/internal/texts"
)

// addTranslation reads a locale, a name and, for a slash command, an optional description.
func (c *Command) addTranslation(args string) error {
	written, name := cutWord(args)
	if name == "" {
		return errors.New(`it needs a locale and a name, as in "de kaufen"`)
	}
	locale, err := texts.ParseLocale(written)
	if err != nil {
		return err
	}
	if _, taken := c.Names[locale]; taken {
		return fmt.Errorf("the locale %s is given twice", locale)
	}
	if c.Names == nil {
		c.Names = map[string]string{}
		c.Descriptions = map[string]string{}
	}
	if c.Kind != Slash {
		c.Names[locale] = name
		return checkLength("the name", name, longestName)
	}
	name, description := cutWord(name)
	c.Names[locale] = name
	if description != "" {
		c.Descriptions[locale] = description
	}
	if err := checkSlashWord(name); err != nil {
		return err
	}
	return checkLength("the description", description, longestDescription)
}
