//! The functions of a solver's C library. Its header says what each does.

use super::library::projection_names;
use super::tokens::integer;
use crate::formulate::Formulation;
use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use serde_json::Value;

/// Collects functions whose names begin with the solver's.
struct Exports<'a> {
    prefix: &'a str,
    functions: TokenStream,
}

impl Exports<'_> {
    /// `rest` is its signature and its body.
    fn function(&mut self, name: &str, rest: TokenStream) {
        let name = format_ident!("{}_{name}", self.prefix);
        self.functions.extend(quote!(#[unsafe(no_mangle)] pub unsafe extern "C" fn #name #rest));
    }

    /// One that does nothing to memory that `init` has not set up where it now lies.
    fn method(&mut self, name: &str, arguments: TokenStream, body: TokenStream) {
        self.function(
            name,
            quote!((memory: *mut u8, #arguments) { if let Some(own) = unsafe { placed::<Handle>(memory) } { #body } }),
        );
    }

    /// The same with a result, which is `otherwise` then, and where the `body` gives `None`.
    fn query(&mut self, name: &str, arguments: TokenStream, [result, otherwise]: [TokenStream; 2], body: TokenStream) {
        let rest = quote! {
            (memory: *mut u8, #arguments) -> #result {
                let answer = || { let own = unsafe { placed::<Handle>(memory) }?; #body };
                answer().unwrap_or(#otherwise)
            }
        };
        self.function(name, rest);
    }

    fn copy_out(&mut self, name: &str, record: TokenStream) {
        let getter = format_ident!("{name}");
        self.method(name, quote!(out: Out<solver::#record>), quote!(put(out, own.solver.#getter());));
    }

    /// A solve within the time limit, and the same until the caller says. `call` has `own`, `parameters` and `expired`.
    fn solves(&mut self, name: &str, arguments: TokenStream, call: TokenStream) {
        let deadlines = [
            (name.to_owned(), quote!(), quote!(own.timer.start())),
            (
                format!("{name}_until"),
                quote!(expired: Expired, context: *mut c_void),
                quote!(|| expired.is_some_and(|expired| unsafe { expired(context) } != 0)),
            ),
        ];
        for (name, more, expired) in deadlines {
            let body = quote!(let (parameters, expired) = (parameters?, #expired); let report = #call; Some(own.conclude(report)));
            self.query(
                &name,
                quote!(#arguments parameters: Option<&Parameters>, #more),
                [quote!(Outcome), quote!(Outcome::REFUSED)],
                body,
            );
        }
    }

    fn solving(&mut self) {
        let init = quote! {
            (memory: *mut u8) {
                unsafe {
                    set_up::<Handle>(memory, |place| {
                        Solver::init(&mut *(&raw mut (*place).solver).cast());
                        (&raw mut (*place).last).write(None);
                        (&raw mut (*place).timer).write(Timer::OF_THE_SPEC);
                    });
                }
            }
        };
        self.function("init", init);
        self.function("default_parameters", quote!((out: Out<Parameters>) { put(out, Parameters::default()); }));
        self.solves("solve", quote!(), quote!(own.solver.solve_until(parameters, expired)));
        self.batches();
        let pointer = [quote!(*const Solution), quote!(core::ptr::null())];
        self.query("get_solution", quote!(), pointer, quote!(Some(&raw const *own.solver.solution())));
        let message = quote! {
            (memory: *mut u8, buffer: *mut u8, size: usize) {
                if !buffer.is_null() && size > 0 {
                    let mut text = Text::new(unsafe { core::slice::from_raw_parts_mut(buffer, size) });
                    let _ = match unsafe { placed(memory) } {
                        Some(Handle { solver, last: Some(report), .. }) => write!(text, "{}", solver.explain(report)),
                        Some(_) => write!(text, "nothing has been solved"),
                        None => write!(text, "the solver was not initialized at this address"),
                    };
                }
            }
        };
        self.function("message", message);
        self.method("shift", quote!(), quote!(own.solver.shift();));
        self.method("reset", quote!(), quote!(own.solver.reset();));
        self.method(
            "set_guess",
            quote!(guess: Option<&Solution>),
            quote!(if let Some(guess) = guess.copied() {
                own.solver.set_guess(&guess);
            }),
        );
        self.copy_out("bound_multipliers", quote!(Solution));
    }

    /// Cold solves of `count` rows, up to the first that has a message. Python's threads run this without the
    /// interpreter's lock, so the header leaves it out.
    fn batches(&mut self) {
        let [reset, set_guess, solve, get_solution] =
            ["reset", "set_guess", "solve", "get_solution"].map(|name| format_ident!("{}_{name}", self.prefix));
        let rest = quote! {
            (memory: *mut u8, guess: Option<&Solution>, count: usize, rows: *const Parameters, outcomes: *mut Outcome, solutions: *mut Solution) -> usize {
                for row in 0..count {
                    unsafe {
                        #reset(memory);
                        #set_guess(memory, guess);
                        outcomes.add(row).write(#solve(memory, rows.add(row).as_ref()));
                        solutions.add(row).copy_from(#get_solution(memory), 1);
                        if (*outcomes.add(row)).status != Status::Solved as i32 {
                            return row + 1;
                        }
                    }
                }
                count
            }
        };
        self.function("solve_rows", rest);
    }

    fn settings(&mut self) {
        let tolerances = quote! {
            own.solver.settings_mut().tolerance = tolerance;
            own.solver.settings_mut().feasibility_tolerance = feasibility_tolerance;
        };
        self.method("set_tolerances", quote!(tolerance: Real, feasibility_tolerance: Real), tolerances);
        self.method(
            "set_max_iterations",
            quote!(limit: u32),
            quote!(own.solver.settings_mut().max_iterations = limit;),
        );
        let settings = quote! {
            let settings = own.solver.settings();
            put(tolerance, settings.tolerance);
            put(feasibility_tolerance, settings.feasibility_tolerance);
            put(limit, settings.max_iterations);
        };
        self.method(
            "get_settings",
            quote!(tolerance: Out<Real>, feasibility_tolerance: Out<Real>, limit: Out<u32>),
            settings,
        );
        self.method("set_time_limit", quote!(microseconds: u64), quote!(own.timer.limit = microseconds;));
        self.method(
            "set_clock",
            quote!(clock: Clock, context: *mut c_void),
            quote!((own.timer.clock, own.timer.context) = (clock, context);),
        );
    }

    fn field(&mut self) {
        let flag = || [quote!(c_int), quote!(0)];
        self.query("self_test", quote!(), flag(), quote!(Some(own.solver.self_test().into())));
        let record = quote! {
            let bytes = (!bytes.is_null()).then(|| unsafe { core::slice::from_raw_parts_mut(bytes, size) })?;
            own.solver.record(parameters?, bytes)
        };
        self.query(
            "record",
            quote!(parameters: Option<&Parameters>, bytes: *mut u8, size: usize),
            [quote!(usize), quote!(0)],
            record,
        );
        // Python unpickles with this, so the header leaves it out.
        let restore = quote!(own.solver.restore(unsafe { core::slice::from_raw_parts(bytes, size) }).map(|()| 1));
        self.query("restore", quote!(bytes: *const u8, size: usize), flag(), restore);
    }

    fn control(&mut self) {
        let with_parameters =
            |call: TokenStream| quote!(if let Some(parameters) = parameters { own.solver.#call(parameters); });
        self.method("advance", quote!(parameters: Option<&mut Parameters>), with_parameters(quote!(advance)));
        self.method("prepare", quote!(parameters: Option<&Parameters>), with_parameters(quote!(prepare)));
        let solve = format_ident!("{}_solve", self.prefix);
        self.function("feedback", quote!((memory: *mut u8, parameters: Option<&Parameters>) -> Outcome { unsafe { #solve(memory, parameters) } }));
        self.query("last_step", quote!(), [quote!(i32), quote!(0)], quote!(Some(own.last?.step as i32)));
    }

    /// The state may be the one that is written, so it is no reference.
    fn prediction(&mut self) {
        let arguments = quote!(parameters: Option<&Parameters>, state: *const solver::State, input: Option<&solver::Input>, next: *mut solver::State);
        let body = quote! {
            if let (Some(parameters), Some(&state), Some(&input)) = (parameters, unsafe { state.as_ref() }, input) {
                put(unsafe { next.cast::<MaybeUninit<_>>().as_mut() }, own.solver.predict(parameters, state, input));
            }
        };
        self.method("predict", arguments, body);
    }

    fn sensitivity(&mut self) {
        let body = quote! {
            let (values, regularity) = own.solver.sensitivity(change?);
            put(out, values);
            Some(regularity as i32)
        };
        let result = [quote!(i32), quote!(solver::Regularity::NotSolved as i32)];
        self.query("sensitivity", quote!(change: Option<&Parameters>, out: Out<Solution>), result, body);
    }

    fn navigation(&mut self, bytes: usize) {
        let bytes = integer(bytes);
        self.functions.extend(quote! {
            #[doc = " What lies in a navigator's memory."]
            struct Pilot { navigator: solver::Navigator, guidance: solver::Guidance }

            const _: () = assert!(size_of::<Sealed<Pilot>>() + align_of::<Sealed<Pilot>>() <= #bytes);
        });
        // A new navigator is all zeros, and too large for a small stack.
        let init = quote! {
            (memory: *mut u8) {
                unsafe {
                    set_up::<Pilot>(memory, |place| {
                        place.write_bytes(0, 1);
                        (*place).guidance = solver::Guidance::Holding;
                    });
                }
            }
        };
        self.function("navigator_init", init);
        let call = quote!({
            let pilot = unsafe { placed::<Pilot>(navigator) }?;
            let (report, guidance) = own.solver.navigate_until(&mut pilot.navigator, parameters, expired);
            pilot.guidance = guidance;
            report
        });
        self.solves("navigate", quote!(navigator: *mut u8,), call);
        let guidance =
            quote!(unsafe { placed::<Pilot>(navigator) }.map_or(solver::Guidance::Holding, |pilot| pilot.guidance));
        self.function(
            "last_guidance",
            quote!((navigator: *mut u8) -> i32 { let guidance = #guidance; guidance as i32 }),
        );
        let waypoint = quote! {
            (navigator: *mut u8, out: Out<[Real; 2]>) -> c_int {
                let Some(waypoint) = unsafe { placed::<Pilot>(navigator) }.and_then(|pilot| pilot.navigator.waypoint()) else { return 0 };
                put(out, waypoint);
                1
            }
        };
        self.function("waypoint", waypoint);
    }
}

pub fn library(formulation: &Formulation, prefix: &str, values: &Value) -> TokenStream {
    let (mut exports, layouts) = (Exports { prefix, functions: TokenStream::new() }, &formulation.layouts);
    let bytes = |key: &str| values[key].as_u64().unwrap_or_default() as usize;
    exports.solving();
    exports.settings();
    exports.field();
    if formulation.shape.states > 0 {
        exports.control();
    }
    layouts.prediction.iter().for_each(|_| exports.prediction());
    layouts.sensitivity.iter().for_each(|_| exports.sensitivity());
    layouts.landmarks.iter().for_each(|_| exports.navigation(bytes("navigator_bytes")));
    if formulation.interface.constraints.iter().any(|(_, is_named)| *is_named) {
        ["multipliers", "violations"].into_iter().for_each(|name| exports.copy_out(name, quote!(Constraints)));
    }
    for (index, name) in projection_names(formulation).into_iter().enumerate() {
        let (index, argument) = (integer(index), quote!(project: Option<solver::problem::ForeignProjection>));
        exports.method(
            &format!("set_projection_{name}"),
            argument,
            quote!(own.solver.foreign_projections()[#index] = project;),
        );
    }
    let (functions, bytes) = (exports.functions, integer(bytes("solver_bytes")));
    let support: TokenStream = include_str!("../../templates/c/support.rs").parse().expect("the template is Rust");
    quote! {
        #![doc = " The C interface. `include/` has its header, which states what each pointer must be."]
        #![cfg_attr(target_os = "none", no_std)]
        #![allow(clippy::missing_safety_doc, clippy::collapsible_if, non_snake_case)]

        #support

        const _: () = assert!(size_of::<Sealed<Handle>>() + align_of::<Sealed<Handle>>() <= #bytes);

        #functions
    }
}
