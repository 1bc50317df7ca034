package ratelimit

import "reflect"

// With adds fields to a policy that was read from the one-line form, as a map in
// the policy file adds its other keys to "limit". The result is still one layer.
//
// Each field that is set replaces p's. A Reset replaces p's Interval, and the fields
// of a Queue are added one by one. If one rate would hide another, as Windows would
// hide the rate in "3/10s", the error is [Problems].
func (p Policy) With(fields Policy) (Policy, error) {
	merged := withSetFields(p, fields)
	if fields.Reset != "" {
		merged.Interval = fields.Interval
	}
	if p.Queue != nil && fields.Queue != nil && !p.Queue.Off && !fields.Queue.Off {
		merged.Queue = new(withSetFields(*p.Queue, *fields.Queue))
	}
	switch {
	case len(fields.Windows) > 0 && (p.Max != 0 || len(p.Windows) > 0):
		return merged, Problems{{Field: "windows", Message: `would replace the rate that "limit" gives (list that rate as one more window)`}}
	case len(p.Windows) > 0 && (fields.Max != 0 || fields.Interval != 0 || fields.Reset != ""):
		return merged, Problems{{Message: `"limit" gives each of its windows a rate, so max, interval and reset would change nothing (list the windows under "windows")`}}
	}
	return merged, nil
}

// withSetFields returns the struct base with each field replaced that is not zero in added.
func withSetFields[T Policy | Queue](base, added T) T {
	result := reflect.ValueOf(&base).Elem()
	for field, value := range reflect.ValueOf(added).Fields() {
		if field.IsExported() && !value.IsZero() {
			result.FieldByIndex(field.Index).Set(value)
		}
	}
	return base
}
