package cli

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/breather/breather/cmd/internal/simulate"
	"github.com/breather/breather/internal/annotation"
	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/memstore"
)

// An oldVersion says where the policies are as they were before an edit.
type oldVersion struct {
	file string
	dirs []string
}

func (o *oldVersion) define(flags *flag.FlagSet) {
	flags.Func("against", "", func(file string) error {
		if file == "" { // as from a script's unset variable, which must not pass the check
			return errors.New("OLD is empty")
		}
		o.file = file
		return nil
	})
	repeated(flags, "against-src", &o.dirs)
}

// compare returns what the edit gives away, as an error. A part that has no old version is taken to be unchanged.
func (o *oldVersion) compare(ctx context.Context, file string, current simulate.Policies, funcs []annotation.Func) (err error) {
	if o.file == "" && len(o.dirs) == 0 {
		return nil
	}
	oldFuncs := funcs
	if len(o.dirs) > 0 {
		if oldFuncs, err = readAnnotations(o.dirs, io.Discard); err != nil {
			return fmt.Errorf("cannot compare with the old annotations:\n%w", err)
		}
		if len(oldFuncs) == 0 && o.file == "" {
			return errors.New("-against-src has no annotations to compare with (DIR/... includes the packages under DIR)")
		}
	}
	old, _, err := loadPolicies(cmp.Or(o.file, file), oldFuncs)
	if err != nil {
		return fmt.Errorf("cannot compare with the old policies:\n%w", err)
	}
	changes, err := reload(ctx, old, current)
	losses := []error{err}
	for _, change := range changes {
		for _, warning := range change.Warnings {
			loss := ratelimit.Problem{Position: cmp.Or(locateChange(change, current.Config, funcs), file), Field: change.Name, Message: warning}
			losses = append(losses, errors.New(simulate.Printable(loss.String())))
		}
	}
	return errors.Join(losses...)
}

// reload makes the edit in an engine, so that the changes are those that a running bot would report.
func reload(ctx context.Context, old, current simulate.Policies) ([]ratelimit.Change, error) {
	memory := memstore.New(memstore.Options{})
	defer memory.Close()
	opts := old.Options(memory)
	maps.Copy(opts.Stores, current.Options(memory).Stores)
	engine, err := ratelimit.New(opts)
	if err != nil {
		return nil, err
	}
	defer engine.Close()
	return engine.Reload(ctx, ratelimit.Update{
		Config: &current.Config, Declare: current.Declared, Withdraw: slices.Collect(maps.Keys(old.Declared)),
	})
}

// locateChange returns the position of the changed entry or annotation, or "" if there is none.
func locateChange(change ratelimit.Change, config ratelimit.Config, funcs []annotation.Func) string {
	_, listed := config.Commands[change.Name]
	switch {
	case listed:
		return config.Source.Locate("commands." + change.Name)
	case config.Source.Locate != nil && (change.Name == "ceiling" || change.Name == "default"):
		return config.Source.Locate(change.Name)
	default:
		return annotation.Locate(funcs, change.Name)
	}
}
