package ratelimit

import (
	"maps"
	"slices"

	"github.com/breather/breather/internal/cmdpath"
	"github.com/breather/breather/internal/cron"
)

// finishWarnings adds the warnings that need every command compiled. Under [Config.Strict] it returns them as an error.
func (cfg *compiledConfig) finishWarnings(c *compiler) error {
	program := cfg.input.program
	onlyChecked := cfg.stores == nil
	commands := slices.Sorted(maps.Keys(cfg.commands))
	for _, path := range commands {
		c.warnOfSurprises(cfg.commands[path], onlyChecked || program != nil && program.ServerAdmins)
	}
	if cfg.ceilingPolicy != nil {
		c.warnOfSchedules(cfg.ceilingPolicy.merged)
	}
	for i, schedule := range cfg.input.config.Schedules {
		if doubt := cron.ZoneWarning(schedule.Timezone); doubt != "" {
			c.warnings.add(inConfig("schedules").index(i).dot("timezone"), "%s", doubt)
		}
	}
	if err := cfg.checkStrictly(c.warnings.problems); err != nil {
		return err
	}
	// This comes last, because the same file must load whatever the store is.
	for _, path := range commands {
		if program != nil {
			c.warnOfOpenQuotas(cfg.commands[path])
		}
	}
	cfg.warnings = c.warnings.sorted()
	return nil
}

func (cfg *compiledConfig) checkStrictly(warnings Problems) error {
	input := cfg.input
	if !input.config.Strict {
		return nil
	}
	if len(input.overrides) > 0 {
		// An override is no part of the file, so its warnings refuse nothing.
		input.overrides = nil
		_, err := compileConfig(input)
		return err
	}
	refused := problemList{problems: slices.Clone(warnings)}
	if input.program != nil && input.program.Warnings != nil {
		refused.problems = append(refused.problems, input.program.Warnings(cfg)...)
	}
	for i := range refused.problems {
		refused.problems[i].Message += "; strict makes this an error"
	}
	return refused.err()
}

// The methods below make a compiledConfig a [PolicySet].

func (cfg *compiledConfig) Config() Config { return cfg.input.config }

func (cfg *compiledConfig) Commands() []string { return slices.Sorted(maps.Keys(cfg.entries)) }

func (cfg *compiledConfig) Declared() []string {
	return slices.DeleteFunc(cfg.Commands(), func(path string) bool { return cfg.declared(path) == nil })
}

func (cfg *compiledConfig) CurrentName(path string) string {
	return cfg.renames.currentName(cmdpath.Normalize(path))
}

func (cfg *compiledConfig) SplitOptions(command string) []string {
	var names []string
	for p := range cfg.command(command).policies {
		for _, w := range p.windows {
			if name := w.by.Option(); name != "" {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
