/* Bindings from other languages look symbols up by their short names, so those exist too where the linker has weak
 * symbols. In a program with several models they belong to any one of them: use the long names there. */
#if defined(__GNUC__) && defined(__ELF__)
#define QUOTED(symbol) #symbol
#define ALIAS_OF(symbol) __attribute__((weak, alias(QUOTED(symbol))))
#define SHORT_SYMBOL(name) extern __typeof__(name) name##_short __asm__(#name) ALIAS_OF(name);
#else
#define SHORT_SYMBOL(name)
#endif
