/* All that pcg.c needs of a C library. Building a whole one takes the compiler over a minute. */
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define fabsf __builtin_fabsf
#define sqrtf __builtin_sqrtf

#define FROM_JAVASCRIPT(name) __attribute__((import_module("Math"), import_name(#name)))
FROM_JAVASCRIPT(pow) float powf(float base, float exponent);
FROM_JAVASCRIPT(sin) float sinf(float x);
FROM_JAVASCRIPT(cos) float cosf(float x);
