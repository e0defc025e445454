package dialect

import "database/sql/driver"

// Constructor is the type of package xa's, with O for xa.Options and R for xa.Resource.
// They can't be named here, since xa imports this package.
type Constructor[O, R any] func(driver.Connector, Dialect, O) (*R, error)

var constructor any

// Provide is how package xa, as it is initialized, lends its constructor to the
// drivers' packages without exporting it to users.
func Provide[O, R any](c Constructor[O, R]) { constructor = c }

// Open calls the constructor that was given to [Provide].
func Open[R, O any](connector driver.Connector, d Dialect, opts O) (*R, error) {
	return constructor.(Constructor[O, R])(connector, d, opts) //nolint:errcheck // Any other type is our own mistake.
}
