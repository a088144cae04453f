//! What many public types have in common.

/// Gives a tower service its accessors. The inner service is at this path of fields.
macro_rules! inner_service_accessors {
    ($($field:tt).+) => {
        /// The inner service.
        pub fn get_ref(&self) -> &S {
            &self.$($field).+
        }

        /// The inner service, to change it.
        pub fn get_mut(&mut self) -> &mut S {
            &mut self.$($field).+
        }

        /// Takes the inner service out.
        pub fn into_inner(self) -> S {
            self.$($field).+
        }
    };
}

/// Implements `Debug` as the type's name alone, since its fields may be closures or secrets.
macro_rules! debug_as_name {
    ($name:ident $(<$parameter:tt>)?) => {
        impl $(<$parameter>)? std::fmt::Debug for $name $(<$parameter>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
