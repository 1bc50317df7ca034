package daily

import (
	"math/rand/v2"
	"time"
)

// Retry runs a transaction again after an error, up to five times in all.
func Retry(transaction func() error) error {
	err := transaction()
	for try := 1; err != nil && try < 5; try++ {
		time.Sleep(rand.N(time.Duration(try) * 50 * time.Millisecond))
		err = transaction()
	}
	return err
}
